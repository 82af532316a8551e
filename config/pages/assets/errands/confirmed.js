// Where the window ends in which someone confirmed their login through a provider.
import {get} from '../lib/api.js'
import {openConfirmations} from '../lib/confirmations.js'
import {h, queryValue} from '../lib/dom.js'
import {takeProviderFailure} from '../lib/providers.js'
import {askForSecondFactor} from '../parts/log-in.js'
import {say, showOutcome} from '../parts/panel.js'

export async function start() {
  const code = queryValue('error')
  if (code === 'second-factor') return askForSecondFactor(location.pathname)
  if (code !== null) {
    const failure = takeProviderFailure(await get('login/providers'), {isLinking: true})
    return showOutcome('Not confirmed', h('p.alert', {role: 'alert'}, failure), say('Close this window to go back.'))
  }
  openConfirmations().postMessage('confirmed')
  showOutcome('Confirmed', say('You can close this window.'))
  close()
}
