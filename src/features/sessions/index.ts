import type {Feature} from '../../pipeline/feature.js'
import {bearer, cookie} from './credentials.js'
import {session} from './handler.js'
import {refreshSessions} from './refresh-sessions.js'

export {compileAttach} from './attach.js'
export {bearerOf, sentSessionId} from './credentials.js'
export {bindsOnlySessionId, hasSessionStep, sessionIdScope} from './handler.js'
export {findCaller, tokenId} from './tokens.js'

export const feature: Feature = {handlers: {session}, modifiers: [refreshSessions], credentials: {cookie, bearer}}
