import {land} from '../lib/next.js'
import {siteLoaded} from '../lib/site.js'

export const askForSecondFactor = async place => (await import('./second-factor.js')).askForSecondFactor(place)

/** Follows up the call that logs in: the browser goes on to `place`, or the page asks for a second factor. */
export async function finishLogin(reply, place) {
  try {
    await land(await reply, place)
  } catch (error) {
    if (error.reason !== 'second-factor' || !(await siteLoaded).accounts) throw error
    await askForSecondFactor(place)
  }
}
