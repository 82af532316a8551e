import {defineHandler} from '../../pipeline/handler.js'
import {jsonType} from '../../pipeline/request/reply.js'

export const spec = defineHandler({
  keys: () => ({}),
  compile(_spec, {services}) {
    return async () => ({status: 200, type: jsonType, body: await services.main.openApi()})
  },
})
