import {unbuilt} from './unbuilt.js'

export const hashPassword = unbuilt('hash-password', ['hash-password'])
