import {unbuilt} from './unbuilt.js'

export const file = unbuilt('file', ['path'])
