import {h, withQuery} from './lib/dom.js'
import {form, handleSubmit, submitButton} from './lib/forms.js'
import {next} from './lib/next.js'
import {browserHasPasskeys, logInByPasskey} from './lib/passkeys.js'
import {logIn, setUpEntry} from './parts/entry.js'
import {finishLogin} from './parts/log-in.js'
import {footer} from './parts/panel.js'

handleSubmit(document.forms[0], async ({email, password}, {elements}) => {
  try {
    await logIn(email, password)
  } catch (error) {
    if (error.status !== 400 && error.status !== 401) throw error
    elements.password.focus()
    elements.password.select()
    // An operator's own procedure may have more to say.
    throw error.reason === 'invalid-login' ? new Error('The email or password is wrong.') : error
  }
})

const rules = await setUpEntry(site => {
  Object.assign(document.getElementById('forgot'), {hidden: !site.accounts, href: withQuery('reset', {next})})
  return [
    site.passkeys &&
      browserHasPasskeys &&
      form(() => finishLogin(logInByPasskey()), submitButton('Log in with a passkey', 'plain')),
    site.login_links && h('a.button', {href: withQuery('login-link', {next})}, 'Email me a login link'),
  ]
})
if (rules?.open) footer.hidden = false
