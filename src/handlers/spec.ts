import {jsonType} from '../request/reply.js'
import {defineHandler} from './handler.js'

export const spec = defineHandler({
  keys: () => ({}),
  compile(_spec, {services}) {
    return async () => ({status: 200, type: jsonType, body: await services.main.openApi()})
  },
})
