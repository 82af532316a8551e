import type {Context} from './handler.js'
import type {LogIn} from './login-session.js'
import type {Step} from './step.js'

/** The flow of each configured provider, by name. The request has a session, perhaps a guest's, when one runs. */
export function compileOAuthLogins(_logIn: LogIn, _context: Context): Map<string, Step> {
  return new Map()
}
