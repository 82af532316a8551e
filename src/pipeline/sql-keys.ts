import {defineKeys} from '../config/schema.js'

export const sqlKeys = defineKeys(T => ({
  sql: T.String({description: 'One statement, in which each reference is a bound parameter'}),
  timeout: T.Duration('In place of db-timeout'),
  clean: T.Boolean({
    description: 'false resets its connection after every call; true only when the server reports state',
  }),
}))
