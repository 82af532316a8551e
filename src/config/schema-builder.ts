import Type from 'typebox'
import type {Dict, Value} from '../base/values/value.js'
import type {Builder} from './schema.js'

const described = (description?: string): {description?: string} => (description ? {description} : {})
const anything: Builder['Value'] = description => Type.Unsafe<Value>(Type.Unknown(described(description)))
const amount: Builder['Size'] = description => Type.Union([Type.Number(), Type.String()], described(description))

export const builder: Builder = {
  ...Type,
  Value: anything,
  Step: anything,
  Arguments: anything,
  Map: description => Type.Unsafe<Dict>(Type.Record(Type.String(), Type.Unknown(), described(description))),
  Duration: amount,
  Size: amount,
  Status: description => Type.Unsafe<number>(Type.Integer({minimum: 200, maximum: 599, ...described(description)})),
  OneOrMany: (item, description) => Type.Union([item, Type.Array(item)], described(description)),
}
