import {defineHandler} from '../../pipeline/handler.js'
import {fallThrough} from '../../pipeline/step.js'

export const pass = defineHandler({keys: () => ({}), compile: () => fallThrough})
