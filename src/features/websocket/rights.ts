import type {Session} from '../../auth/sessions/session.js'
import {toJson} from '../../base/values/json.js'
import {Exchange} from '../../pipeline/request/exchange.js'
import {reportFailure} from '../../pipeline/request/failure.js'
import {Admission, allLimitsPaid} from './admission.js'
import type {CloseReason} from './metrics.js'
import type {Routes} from './peer.js'

const maxRounds = 8

/** All of a session that a rule or a condition could turn on, and that a lookup can change. */
const standingOf = ({groups, fields}: Session): string => toJson([groups.toSorted(), fields])

/**
 * Keeps a socket to the rules that let it in. Those may lie in several routes and in conditions, so when the session or
 * the config has changed, the upgrade request is put through the routes again.
 */
export class Rights {
  admission: Admission
  readonly #routes: Routes

  constructor(admission: Admission, routes: Routes) {
    this.admission = admission
    this.#routes = routes
  }

  /** The hot path, with no I/O: whether nothing has changed since the last check. A `use` restarts the idle time. */
  areUnchanged(isUse: boolean): boolean {
    const {request, handler} = this.admission
    const {session} = request
    if (request.site !== this.#routes.site) return false
    if (!session?.authenticated) return true
    return handler.sessions.known(session.id, {lookup: request.sessionLookup, passive: !isUse}) === session
  }

  /** Says why the socket must close, if it must. `readmitted` runs whenever `admission` has been replaced. */
  async check(readmitted: () => Promise<void>): Promise<CloseReason | undefined> {
    try {
      for (let round = 0; round < maxRounds; round++) {
        const {request} = this.admission
        const before = request.identity
        const isReloaded = request.site !== this.#routes.site
        // Only the routes can say how a new config finds sessions.
        const session = isReloaded ? undefined : await this.#findSession()
        if (!isReloaded && session?.user !== before.user) return 'session'
        if (session && standingOf(session) === standingOf(before)) {
          request.session &&= session
          if (request.site === this.#routes.site) return undefined
          continue
        }
        const refusal = await this.#readmit(session)
        if (refusal) return refusal
        const after = this.admission.request.identity
        if (before.authenticated && (!after.authenticated || after.user !== before.user)) return 'session'
        await readmitted()
      }
      return 'unchecked'
    } catch (thrown) {
      return reportFailure(this.admission.request, thrown).error.status < 500 ? 'access' : 'unchecked'
    }
  }

  async #findSession(): Promise<Session | undefined> {
    const {request, handler} = this.admission
    const {identity, sessionLookup: lookup} = request
    if (!identity.authenticated) return identity
    const search = {lookup, addr: identity.addr, remembersGuests: true, passive: true}
    const found = await handler.sessions.find(identity.id, search)
    return found?.authenticated ? found : undefined
  }

  async #readmit(session: Session | undefined): Promise<CloseReason | undefined> {
    const old = this.admission.request
    const request = new Exchange(this.#routes.site, old.transport, old.method, old.path, old.queryString)
    request.paidLimits = allLimitsPaid
    if (session) Object.assign(request, {session, idSource: old.idSource, sessionLookup: old.sessionLookup})
    if (!request.client.admitted) return 'access'
    const {socket, status} = await this.#routes.run(request)
    if (!(socket instanceof Admission)) return status < 500 ? 'access' : 'unchecked'
    this.admission = socket
    return undefined
  }
}
