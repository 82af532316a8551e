import {route} from './api.js'
import {queryValue, withQuery} from './dom.js'
import {providerTitle} from './format.js'

/** Starts a provider's flow, which ends at the path `landing`, or at `retreat` if it fails. */
export function providerUrl(name, landing, retreat) {
  return withQuery(route`../login/${name}`, {redirect_uri: landing, error_uri: retreat})
}

function explain(code, provider, isLinking) {
  switch (code) {
    case 'refused':
      return `The login with ${provider} was cancelled.`
    case 'state':
      return `The login with ${provider} took too long, or was already used. Please start again.`
    case 'email':
      return `No verified email address came from ${provider}. Verify your address there, and try again.`
    case 'provider':
      return `No usable answer came from ${provider}. Try again shortly.`
    case 'second-factor':
      return 'This account needs a second factor, which these pages cannot ask for. Ask an administrator.'
    case 'recent-login':
      return `Linking ${provider} needs a recent login. Confirm that it is you, and link it again.`
    case 'disabled':
      return 'This account is disabled. Ask an administrator.'
    case 'unknown':
      return 'There is no account for this login, and registration is closed. Ask an administrator to invite you.'
    case 'conflict':
      return isLinking
        ? `That login at ${provider} belongs to another account, or you have linked a different one.`
        : `An account with that email address exists. Log in to it, and then link ${provider} on your account page.`
    default:
      return `The login with ${provider} failed. Please try again.`
  }
}

/** Why the flow that came back to this page failed, or ''. The URL only picks a message, since anyone can write one. */
export function takeProviderFailure(providers, {isLinking = false} = {}) {
  const [code, name] = [queryValue('error'), queryValue('provider')]
  if (code === null) return ''
  history.replaceState(null, '', withQuery(location.pathname, {next: queryValue('next')}))
  return explain(code, providers.includes(name) ? providerTitle(name) : 'the provider', isLinking)
}
