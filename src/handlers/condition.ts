import {unbuilt} from './unbuilt.js'

export const condition = unbuilt('condition', ['if'])
