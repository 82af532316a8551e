import {unbuilt} from './unbuilt.js'

export const spec = unbuilt('spec', [])
