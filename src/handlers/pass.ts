import {defineHandler} from './handler.js'
import {fallThrough} from './step.js'

export const pass = defineHandler({keys: () => ({}), compile: () => fallThrough})
