import {call} from './lib/api.js'
import {fill, h, quoted} from './lib/dom.js'
import {handleSubmit, passwordHint, passwordLimits} from './lib/forms.js'
import {siteLoaded} from './lib/site.js'
import {logIn, setUpEntry} from './parts/entry.js'
import {panel, say, showPanel} from './parts/panel.js'

const form = handleSubmit(document.forms[0], async ({name, email, password}) => {
  await call('POST', 'register', {email, password, name: name.trim() || undefined})
  await logIn(email, password).catch(async error => {
    // The option login-require-verified-email.
    if (error.status === 403 && (await siteLoaded).mail)
      return showPanel(
        'Check your mail',
        say('Your account is made. Open the link that was sent to ', quoted(email), ', and then log in.'),
      )
    throw new Error(`Your account was created, but logging in to it failed. ${error.message}`)
  })
})

const rules = await setUpEntry()
if (rules?.open) {
  document.getElementById('password-hint').textContent = passwordHint(rules)
  for (const [name, value] of Object.entries(passwordLimits(rules))) form.elements.password.setAttribute(name, value)
} else if (rules)
  fill(
    panel,
    h('h2.centred', {}, 'Registration is closed'),
    h('p.centred.muted', {}, 'Ask an administrator to invite you.'),
  )
