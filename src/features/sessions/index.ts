import type {Feature} from '../../pipeline/feature.js'
import {bearer, cookie} from './credentials.js'
import {session} from './handler.js'
import {refreshSessions} from './refresh-sessions.js'

export {tokenId} from '../../auth/sessions/session-id.js'
export {compileAttach, compileAttachEnrolling} from './attach.js'
export {bearerOf, sentSessionId} from './credentials.js'
export {convertStoredId} from './digests.js'
export {bindsOnlySessionId, hasSessionStep, sessionIdScope} from './handler.js'
export {findCaller, isOutsider, refuseToken} from './tokens.js'
export {hasSecondFactor, lacksDemandedFactor} from './withhold.js'

export const feature: Feature = {handlers: {session}, modifiers: [refreshSessions], credentials: {cookie, bearer}}
