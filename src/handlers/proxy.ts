import {unbuilt} from './unbuilt.js'

export const proxy = unbuilt('proxy', ['url'])
