import {audit} from './audit.js'
import {bind} from './bind.js'
import {checkPassword} from './check-password.js'
import {condition} from './condition.js'
import {cors} from './cors.js'
import {exec} from './exec.js'
import {file} from './file.js'
import type {Handler, Modifier} from './handler.js'
import {hashPassword} from './hash-password.js'
import {headers} from './headers.js'
import {login} from './login.js'
import {logout} from './logout.js'
import {pass} from './pass.js'
import {proxy} from './proxy.js'
import {query} from './query.js'
import {rateLimit} from './rate-limit.js'
import {redirect} from './redirect.js'
import {refreshSessions} from './refresh-sessions.js'
import {reply} from './reply.js'
import {resource} from './resource.js'
import {session} from './session.js'
import {spec} from './spec.js'
import {status} from './status.js'
import {steps} from './steps.js'
import {timeseries} from './timeseries.js'
import {transaction} from './transaction.js'
import {verifyPassword} from './verify-password.js'
import {websocket} from './websocket.js'

/** Where a statement's keys imply several handlers, the first of these is taken. */
export const handlers: ReadonlyMap<string, Handler> = new Map(
  Object.entries<Handler>({
    proxy,
    condition,
    steps,
    timeseries,
    query,
    reply,
    file,
    resource,
    bind,
    'check-password': checkPassword,
    'hash-password': hashPassword,
    'verify-password': verifyPassword,
    session,
    login,
    logout,
    status,
    redirect,
    cors,
    spec,
    websocket,
    pass,
  }),
)

/** Outermost first. */
export const modifiers: readonly Modifier[] = [rateLimit, headers, exec, audit, refreshSessions, transaction]
