import type {Handler, Modifier} from '../pipeline/handler.js'
import {audit} from './audit/index.js'
import {bind} from './bind/handler.js'
import {cors} from './cors/index.js'
import {exec} from './exec/modifier.js'
import {file} from './files/file.js'
import {resource} from './files/resource.js'
import {condition} from './flow/condition.js'
import {pass} from './flow/index.js'
import {steps} from './flow/steps.js'
import {headers} from './headers/index.js'
import {login} from './login/login.js'
import {logout} from './login/logout.js'
import {spec} from './openapi/index.js'
import {checkPassword} from './passwords/check-password.js'
import {hashPassword} from './passwords/hash-password.js'
import {verifyPassword} from './passwords/verify-password.js'
import {proxy} from './proxy/handler.js'
import {query} from './query/handler.js'
import {rateLimit} from './rate-limit/index.js'
import {redirect} from './redirect/index.js'
import {reply} from './reply/index.js'
import {session} from './sessions/handler.js'
import {refreshSessions} from './sessions/refresh-sessions.js'
import {status} from './status/index.js'
import {timeseries} from './timeseries/handler.js'
import {transaction} from './transaction/index.js'
import {websocket} from './websocket/handler.js'

/** Where a step's keys imply several handlers, the first of these is taken. */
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
