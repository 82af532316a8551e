import {unbuilt} from './unbuilt.js'

export const resource = unbuilt('resource', ['resource'])
