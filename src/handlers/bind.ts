import {unbuilt} from './unbuilt.js'

export const bind = unbuilt('bind', ['bind'])
