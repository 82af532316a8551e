import type {Feature} from '../../pipeline/feature.js'
import {websocket} from './handler.js'
import {websocketOptions} from './options.js'

// The server holds the sockets, and these are what it needs for them.
export {Admission} from './admission.js'
export {Conversation} from './conversation.js'
export {type CloseReason, closes, openSockets, sentMessages} from './metrics.js'
export {websocketOptions} from './options.js'
export type {Peer, Routes} from './peer.js'

export const feature: Feature = {handlers: {websocket}, options: websocketOptions, verbatimKeys: ['match']}
