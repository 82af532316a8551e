import {unbuilt} from './unbuilt.js'

export const websocket = unbuilt('websocket', [])
