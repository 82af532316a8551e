import {unbuilt} from './unbuilt.js'

export const checkPassword = unbuilt('check-password', ['check-password'])
