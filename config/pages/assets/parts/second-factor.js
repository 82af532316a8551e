// The second half of a login.
import {call, get} from '../lib/api.js'
import {h, withQuery} from '../lib/dom.js'
import {codeInput, field, form, sideButton, submitButton} from '../lib/forms.js'
import {land, next} from '../lib/next.js'
import {browserHasPasskeys, logInByPasskey} from '../lib/passkeys.js'
import {choices, footer, say, showPanel} from './panel.js'

const title = 'One more step'

/** `place` is where the login leads. */
export async function askForSecondFactor(place = next) {
  const again = withQuery('login', {next: place})
  const showLapse = () =>
    showPanel(title, say('This login took too long.'), h('a.button.primary', {href: again}, 'Log in again'))

  const factors = await get('account/second-factor').catch(error => {
    if (error.status !== 401) throw error
  })
  footer.hidden = !factors
  if (!factors) return showLapse()
  footer.replaceChildren('If you have none of these, ask an administrator. ', h('a', {href: again}, 'Start again'))

  async function sendCode({code}, {elements}) {
    try {
      await land(await call('POST', 'account/second-factor', {code: code.trim()}), place)
    } catch (error) {
      if (error.status === 401) return showLapse()
      elements.code.select()
      throw error
    }
  }
  const codeForm = (label, attributes) => form(sendCode, field(label, attributes), submitButton('Continue'))
  const passkey = kind => form(async () => land(await logInByPasskey(), place), submitButton('Use a passkey', kind))

  const ways = [
    factors.totp && {
      offer: () => sideButton('Use your authenticator app', () => show(0)),
      content: () => codeForm('Code', {...codeInput, hint: 'The 6 digits that your authenticator app shows.'}),
    },
    factors.passkeys &&
      browserHasPasskeys && {
        offer: () => passkey('plain'),
        content: () => [say('Finish logging in with your passkey.'), passkey('primary')],
      },
    factors.recovery_codes && {
      offer: () => sideButton('Use a recovery code', () => show(ways.length - 1)),
      content: () =>
        codeForm('Recovery code', {
          ...codeInput,
          inputmode: 'text',
          autocomplete: 'off',
          hint: 'One of the codes that you saved. Each works once.',
        }),
    },
  ].filter(Boolean)

  function show(index) {
    const others = ways.filter(way => way !== ways[index]).map(way => way.offer())
    const content = ways[index]?.content() ?? say('This browser cannot use your passkey. Try one that can.')
    showPanel(title, content, others.length > 0 && [h('p.divider', {}, 'or'), choices(others)])
  }
  show(0)
}
