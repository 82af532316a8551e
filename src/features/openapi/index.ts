import {replyOfJson} from '../../pipeline/description.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineHandler} from '../../pipeline/handler.js'
import {anyObjectSchema} from '../../pipeline/json-schema.js'
import {jsonType} from '../../pipeline/request/reply.js'

const openApiDocument = defineHandler({
  keys: () => ({}),
  compile(_spec, {services}) {
    return async () => ({status: 200, type: jsonType, body: await services.main.openApi()})
  },
  describe: () => ({
    replies: 'always',
    repliesWith: () => [replyOfJson(anyObjectSchema)],
    errors: [],
    holds: 'nothing',
  }),
})

export const feature: Feature = {handlers: {spec: openApiDocument}}
