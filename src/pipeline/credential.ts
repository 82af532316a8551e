import type {Session} from '../auth/sessions/session.js'
import type {SessionSource} from '../auth/sessions/sessions.js'
import type {Dict} from '../base/values/value.js'
import type {Options} from '../config/options/table.js'
import type {Context} from './handler.js'
import type {Exchange} from './request/exchange.js'
import type {Eventually} from './step.js'

/** A way for a request to prove who sends it, such as the session cookie. */
export interface Credential {
  /** A browser sends it unasked. So it is tried after all others, and another site's writes with it are refused. */
  isAmbient: boolean
  /** Its OpenAPI security scheme, unless it is one more kind of bearer token. */
  describe?(options: Options): Dict
  /** `source` is how the step finds sessions in the database, if it does. Undefined if the step has no use for it. */
  compile(context: Context, source: SessionSource, spec: Dict): Verifier | undefined
}

export interface Verifier {
  /** What the request presents, if it is of this kind. The first kind that is presented decides alone. */
  read(exchange: Exchange): string | undefined
  /** Undefined makes the request a guest's. */
  verify(presented: string, exchange: Exchange): Eventually<Session | undefined>
}
