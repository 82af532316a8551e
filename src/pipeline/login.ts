/** What ways to log in are written against. */

import type {FixedReason} from '../base/errors/reasons.js'
import type {Dict} from '../base/values/value.js'
import type {Options} from '../config/options/table.js'
import {defineKeys, type Spec} from '../config/schema.js'
import type {SqlResult} from '../sql/api.js'
import type {DescribeReplies} from './description.js'
import type {Context} from './handler.js'
import type {Exchange} from './request/exchange.js'
import type {Reply} from './request/reply.js'
import {sqlKeys} from './sql-keys.js'
import type {Step} from './step.js'

export const loginKeys = defineKeys(T => ({
  ...sqlKeys(T),
  provider: T.String({
    description: 'none for a password, providers, a provider name, or empty. By default {args.provider}',
  }),
  redirect: T.String({description: 'Where to go after a login, in place of replying with the session'}),
  before: T.Step('Runs after the token bucket and before sql. A reply from it ends the login'),
  'second-factor': T.String({
    description: 'SQL that says whether this login needs a second factor, and if so stores {session.pending} for it',
  }),
  'after-sql': T.String({description: 'Runs last, and may refuse the login or give more fields'}),
  proof: T.String({description: 'In place of provider: a name for a login whose before and sql check their own proof'}),
  'email-optional': T.Boolean({
    description: 'sql also runs where a provider gives no email, and must then return a user',
  }),
  account: T.String({description: 'The account whose bucket a password login draws on'}),
  normalize: T.Boolean({description: 'If sql refuses {args.password}, try its other Unicode forms'}),
  'imported-sql': T.String({
    description: 'Logs in a user of the shipped accounts whose slow hash the gateway has verified',
  }),
}))

export type LoginSpec = Spec<typeof loginKeys> & Dict

/** A login that its method has let through to the step's SQL. */
export interface Attempt {
  /** Names it in the log and the metrics, so it is never a client's text. */
  provider: string
  /** What the method has learnt of the user. They are `{session.…}` in the SQL. */
  fields?: Dict
  /** The fields alone make a login, so the SQL need not give a row. Otherwise no row is a 401. */
  allowsNoRows?: boolean
  /** The fields name nobody, so it is a 401 unless the SQL gives a `user`. */
  needsUser?: boolean
  /** Made in a logged-in session, it is how that account gains a way in, which the audit line then shows. */
  linksAccount?: boolean
  /** By default, whether the client sent an issued ID in Authorization. Never with `login-new-id`. */
  keepId?: boolean
  /** The browser's session must not be `{previous}`, since another site may have begun this login. */
  unlinked?: boolean
  /** In place of the `redirect` key. */
  landing?: string | undefined
  /** Runs the step's SQL in the method's own way, such as a second time after a refusal. */
  runSql?: ((run: () => Promise<SqlResult>, exchange: Exchange) => Promise<SqlResult>) | undefined
}

export interface LoginResult {
  /** `refused`: the `before` step has replied. */
  outcome: 'opened' | 'refused' | 'needs-factor'
  reply: Reply
}

/** Runs `before` and `sql`, and opens the session. A refusal, or a throw, is the method's to report. */
export type OpenSession = (exchange: Exchange, attempt: Attempt) => Promise<LoginResult>

/** A way to log in, such as a password or an OAuth2 provider. */
export interface LoginMethod {
  /** `provider: providers` replies with its names, for a login page to offer. */
  isListed: boolean
  /** Its flows, by the `provider` that chooses each. The request has a session, perhaps a guest's, when one runs. */
  compile(spec: LoginSpec, openSession: OpenSession, context: Context): Map<string, Step>
  /** Undefined if the step does not offer it. */
  describe(spec: LoginSpec, options: Options): {repliesWith: DescribeReplies; errors: FixedReason[]} | undefined
}
