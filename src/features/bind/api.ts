/** What a bound function is given, and what it returns. These types are public. */

/** A request body, an upload or other bytes. */
export interface BindData {
  bytes: Uint8Array
  type: string
  filename: string | undefined
}

/** As in JSON. An integer past 2^53 is a `bigint`, and a decimal with more digits than a double holds is its text. */
export type BindValue = null | boolean | number | bigint | string | BindData | BindValue[] | {[key: string]: BindValue}

/** The function's own copy: changing it changes nothing in the gateway. */
export interface BindRequest {
  /** In upper case. */
  method: string
  /** Percent-decoded, without the query string. */
  path: string
  /** The client's address, as far as trusted proxies vouch for it. */
  ip: string
  /** By lower-case name. */
  headers: Record<string, string>
  /** The path captures and the declared arguments, validated. */
  args: Record<string, BindValue>
  /** As `{session}` gives it, or null. */
  session: Record<string, BindValue> | null
  body: BindData | undefined
  files: Record<string, BindData>
  /** The step's `input`, with its references resolved, or null. */
  input: BindValue
  /** Aborted when the client leaves or the time runs out. */
  signal: AbortSignal
}

/** A `response`, or a code outside 2xx, replies. Otherwise the next step runs. */
export interface BindResult {
  /** By default 200. */
  code?: number | undefined
  /** The message of an error reply. */
  error?: string | undefined
  /** Sent as JSON, a `bigint` with every digit. A Uint8Array is sent as it is. */
  response?: unknown
  headers?: Record<string, string | string[]> | undefined
  /** Merged into the arguments, for the steps that follow. */
  args?: Record<string, unknown> | undefined
}

// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return step falls through
export type BoundFunction = (request: BindRequest) => BindResult | void | Promise<BindResult | void>
