import {randomBytes} from 'node:crypto'
import {nobody, type Session} from '../../auth/sessions/session.js'
import {sessionIdIn} from '../../auth/sessions/session-id.js'
import type {SessionLookup} from '../../auth/sessions/sessions.js'
import {type Binary, type Dict, member, setOwn, type Value} from '../../base/values/value.js'
import type {Options} from '../../config/options/table.js'
import {version} from '../../config/package.js'
import type {Scope} from '../../config/refs/resolve.js'
import type {Caller, Transaction} from '../../sql/api.js'
import {type Content, noContent} from '../args/content.js'
import type {Inputs} from '../args/inputs.js'
import {type Field, fieldsNamed, parseUrlencoded} from '../args/urlencoded.js'
import type {ReadArguments} from '../args/validate.js'
import type {Client, ClientReader, Transport} from './client.js'
import {noRoute, type RouteLabel} from './route-label.js'

/** What all requests to one config share. */
export interface Site extends ClientReader {
  readonly options: Options
  readonly rawOptions: Dict
  /** Whether a `cors` route for this path admits the origin. */
  allowsOrigin(path: string, origin: string, withCookie: boolean): boolean
}

/** A request body that may still be arriving. */
export interface IncomingBody {
  /** Rejects with 413 as soon as it is known to be over the limit. */
  read(limit: number | undefined): Promise<Uint8Array>
  /** Puts what a body that has been read decodes to in its place, within the same limit. */
  gunzip(): Promise<Uint8Array>
}

/** Refuses what none of the request's routes would take of its body. */
export interface BodyCheck {
  /** Whether any of the routes reads this member. */
  declares(name: string): boolean
  /** Only the first call has any work to do. */
  run(): Promise<void>
  /** As `run`, unless the running route only falls through. */
  runAtGate(): Promise<void> | undefined
}

export interface OpenTransaction extends Transaction {
  /** Work that must wait until the changes can be seen. */
  afterCommit: (() => unknown)[]
  /** A step has done what no rollback undoes. */
  hasOtherEffects: boolean
}

const nothing: Dict = Object.freeze({})
const buildInfo: Dict = {Build: {Version: version}}
const idPrefix = randomBytes(5).toString('hex')
let requestCount = 0

/** One request on its way through the routes, or one websocket message. */
export class Exchange implements Scope, Inputs, Caller {
  readonly site: Site
  readonly transport: Transport
  /** In upper case. */
  readonly method: string
  /** Percent-decoded by the time that a route runs. */
  path: string
  readonly queryString: string

  /** The route that is running. */
  route: RouteLabel = noRoute
  captures: Dict = nothing
  /** The running route's arguments. */
  args: Dict = nothing
  /** Input that beats every other source, for this route and later ones: what a program gave, or a websocket message. */
  provided: Dict | undefined
  barred: Set<string> | undefined
  /** The access rules of arguments that an upgrade has passed, which its messages must pass too. */
  argumentRules: ReadArguments[] | undefined
  incoming: IncomingBody | undefined
  /** Set once a route has needed the body, unless that is empty. */
  body: Binary | undefined
  content: Content = noContent
  bodyCheck: BodyCheck | undefined

  session: Session | undefined
  /** Where the client put the session ID that it sent. With a `token`, such as an API key, there is no login. */
  idSource: 'header' | 'cookie' | 'token' | undefined
  sessionLookup: SessionLookup | undefined
  /** The caller's session, where it lacks a second factor that one of its groups demands. */
  withheld: Session | undefined
  /** While a login's steps run under its new session: the one that the request came with. */
  beforeLogin: Session | undefined
  transaction: OpenTransaction | undefined
  /** The `rate-limit` keys that it has paid. */
  paidLimits: Set<object> | undefined
  aborted = false
  /** All of it has arrived, and the server has found no fault with what followed. */
  isAccepted = false
  /** By lower-case name. */
  responseHeaders: Map<string, {name: string; value: string}> | undefined
  /** Sends `Cache-Control: no-store`, whatever the config says. */
  mustNotBeStored = false
  responseCookies: Map<string, string | (() => string)> | undefined

  #kept: Dict | undefined
  #query: Map<string, string> | undefined
  #queryFields: Field[] | undefined
  #client: Client | undefined
  #isHttps: boolean | undefined
  #id: string | undefined
  #abortListeners: (() => void)[] | undefined

  constructor(site: Site, transport: Transport, method: string, path: string, queryString: string) {
    this.site = site
    this.transport = transport
    this.method = method
    this.path = path
    this.queryString = queryString
  }

  /** Joins the log to a reply. */
  get id(): string {
    this.#id ??= `${idPrefix}-${(++requestCount).toString(36)}`
    return this.#id
  }

  /** Read it before a websocket upgrade, after which the connection cannot be asked. */
  get client(): Client {
    this.#client ??= this.site.readClient(this.transport)
    return this.#client
  }

  /** Chooses a cookie's name, and whether to send HSTS. A client can make it true, so only `client.secure` may grant anything. */
  get isHttps(): boolean {
    this.#isHttps ??= this.#client?.secure ?? this.site.isHttps(this.transport)
    return this.#isHttps
  }

  /** Takes the client's word for `isHttps`, which spares reading its address: the larger part of the cost behind a proxy. */
  assumeHttps(): void {
    this.#isHttps = true
  }

  /** Whether JSON may hold the session's ID. An ID in Authorization hides the cookie, so no script gains that one's. */
  get showsSessionId(): boolean {
    if (this.site.options['session-id-in-json'] === 'always') return true
    return (this.idSource ?? 'header') === 'header' && sessionIdIn(this.header('authorization')) !== undefined
  }

  get query(): Map<string, string> {
    this.#query ??= parseUrlencoded(this.queryString, 'query string')
    return this.#query
  }

  get maxJsonValues(): number {
    return this.site.options['http-max-json-values']
  }

  get identity(): Session {
    return this.session ?? nobody
  }

  /** By lower-case name; '' if there is none. */
  header(name: string): string {
    return this.transport.header(name)
  }

  input(name: string): Value | undefined {
    // A null from a program is its answer, which the client's input must not replace.
    const provided = member(this.provided, name)
    if (provided !== undefined) return provided
    const found = member(this.captures, name)
    return found ?? (this.queryString ? this.query.get(name) : undefined) ?? member(this.content.fields, name)
  }

  fields(name: string): Field[] | undefined {
    if (member(this.provided, name) !== undefined) return undefined
    const captured = member(this.captures, name)
    if (typeof captured === 'string') return [[name, captured]]
    if (this.queryString && !this.#queryFields) {
      this.#queryFields = []
      this.#query = parseUrlencoded(this.queryString, 'query string', this.#queryFields)
    }
    return fieldsNamed(this.#queryFields, name) ?? fieldsNamed(this.content.form, name)
  }

  wholeBody(name: string): Value | undefined {
    const provided = member(this.provided, name)
    return provided === undefined ? this.content.json : provided
  }

  /** Makes `{name}` and `{name.…}` refer to a value, for the rest of the request. */
  keep(name: string, value: Value): void {
    this.#kept ??= {}
    setOwn(this.#kept, name, value)
  }

  /** Gives a function that takes back what steps keep and set from now on. */
  checkpoint(): () => void {
    const {args, responseHeaders, responseCookies} = this
    const [kept, headers, cookies] = [{...this.#kept}, new Map(responseHeaders), new Map(responseCookies)]
    return () => {
      this.args = args
      this.#kept = {...kept}
      this.responseHeaders = new Map(headers)
      this.responseCookies = new Map(cookies)
    }
  }

  lookup(root: string, key: string | undefined): Value | undefined {
    if (root === 'session')
      return key === undefined ? this.session?.toDict(this.showsSessionId) : this.session?.field(key)
    if (root === 'group') return key === undefined ? this.identity.field('group') : this.identity.isIn(key)
    if (root === 'request') return key === undefined ? this.#wholeRequest() : this.#requestValue(key)
    const value = root === 'args' ? this.args : this.#rootValue(root)
    return key === undefined ? value : member(value, key)
  }

  /** Replaces a header of the same name, but adds to Vary and Set-Cookie. Control characters become spaces. */
  setHeader(name: string, text: string): void {
    const key = name.toLowerCase()
    let value = text.replace(/\p{Cc}/gu, ' ')
    if (key === 'set-cookie') return void this.setCookie(value.split('=', 1).join(), value)
    this.responseHeaders ??= new Map()
    const earlier = key === 'vary' ? this.responseHeaders.get(key)?.value : undefined
    if (earlier) value = earlier.split(/,\s*/).includes(value) ? earlier : `${earlier}, ${value}`
    this.responseHeaders.set(key, {name, value})
  }

  /** Replaces a cookie of the same name, and goes last. `header` must be printable; a function is called at the reply. */
  setCookie(name: string, header: string | (() => string)): void {
    this.responseCookies ??= new Map()
    this.responseCookies.delete(name)
    this.responseCookies.set(name, header)
  }

  cookieHeaders(): string[] {
    return [...(this.responseCookies?.values() ?? [])].map(header => (typeof header === 'string' ? header : header()))
  }

  /** Called once if the client leaves, at once if it has left. */
  onAbort(listener: () => void): void {
    this.#abortListeners ??= []
    if (this.aborted) listener()
    else this.#abortListeners.push(listener)
  }

  abort(): void {
    this.aborted = true
    for (const listener of this.#abortListeners?.splice(0) ?? []) listener()
  }

  #rootValue(root: string): Value | undefined {
    const kept = member(this.#kept, root)
    if (kept !== undefined) return kept
    if (root === 'body') return this.body
    if (root === 'files') return this.content.files
    return root === 'options' ? this.site.rawOptions : root === 'info' ? buildInfo : undefined
  }

  #requestValue(key: string): Value | undefined {
    if (key === 'method' || key === 'path' || key === 'id') return this[key]
    if (key === 'host') return this.header('host')
    if (key === 'ip') return this.client.address
    return key === 'headers' ? Object.fromEntries(this.transport.headers()) : undefined
  }

  #wholeRequest(): Dict {
    return Object.fromEntries(
      ['method', 'host', 'path', 'ip', 'headers'].map(key => [key, this.#requestValue(key) ?? null]),
    )
  }
}
