import {unbuilt} from './unbuilt.js'

export const verifyPassword = unbuilt('verify-password', ['verify-password'])
