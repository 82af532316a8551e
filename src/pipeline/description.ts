/** What a step says of itself, from which `jmpapi routes`, `jmpapi check` and the OpenAPI document are made. */

import type {FixedReason} from '../base/errors/reasons.js'
import type {Dict, Value} from '../base/values/value.js'
import type {Config, SharedDefinition} from '../config/model.js'
import type {StatementDefinition} from '../sql/api.js'
import {bytesSchema} from './json-schema.js'
import type {Gate, RouteInfo} from './manifest.js'
import {jsonType} from './request/reply.js'

export type Likelihood = 'never' | 'maybe' | 'always'

export interface PossibleReply {
  status: number
  /** Unset for an empty body. */
  type?: string
  schema?: Dict
  /** In place of the status's usual name. */
  description?: string
}

export const replyOfJson = (schema: Dict, status = 200): PossibleReply => ({status, type: jsonType, schema})
export const replyOfBytes = (type = '*/*', status = 200): PossibleReply => ({status, type, schema: bytesSchema})

/** JSON Schemas that depend on the rest of the route, or on the database. */
export interface Schemas {
  named(name: 'Error' | 'Session'): Dict
  ofResult(statement: StatementDefinition): Dict
  /** It is `bytesSchema` for a lone reference to bytes. */
  ofTemplate(template: Value): Dict
}

/** `statement` is the step's `sql`, if it has any. */
export type DescribeReplies = (schemas: Schemas, statement: StatementDefinition | undefined) => PossibleReply[]

/** Whether the step itself ends the request with a reply, and then with what. Any step may fail. */
type Replying = {replies: 'never'} | {replies: 'maybe' | 'always'; repliesWith: DescribeReplies}

export type Description = Replying & {
  /** Its own failures. Those of its gate and of its SQL are known without it. */
  errors: FixedReason[]
  /** Those that only a method other than GET, HEAD and OPTIONS meets. */
  writeErrors?: FixedReason[]
  usesSession?: boolean
  /** It runs the operator's code, which may add arguments and files, and may be there only to guard later routes. */
  runsCode?: boolean
}

export interface OutlinedGate extends Gate {
  /** False in a branch, or after a step that may have replied. */
  certain: boolean
}

export type HandlerDescription = Description & {
  /** The steps inside it, as written. They run in turn until one replies, or it chooses one. */
  holds: 'nothing' | {inTurn: Value[]} | {oneOf: Value[]}
  /** The definition that it names, whose keys and gate count as its own. */
  named?: SharedDefinition | undefined
  /** Gates that it adds, and that stand nowhere in its keys. */
  gates?: OutlinedGate[]
  /** It only holds other steps, or does nothing, so `jmpapi routes` does not name it. */
  unlisted?: boolean
}

export type ModifierDescription = Description & {
  /** The SQL inside it runs in one transaction. */
  opensTransaction?: boolean
  /** What the steps inside it keep may be null. */
  mayKeepNull?: boolean
  /** What it makes of the replies of the steps inside it. */
  changeReplies?(replies: PossibleReply[]): PossibleReply[]
}

/** Where the step that is being described stands. */
export interface Placement {
  config: Config
  route: RouteInfo
}
