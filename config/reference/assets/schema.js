/** Follows a `$ref` within the document. */
export function resolve(api, value) {
  const path = value.$ref?.split('/').slice(1)
  return path ? path.reduce((parent, key) => parent[key], api) : value
}

const typesOf = schema => [schema.type].flat()

export const isNullable = schema => typesOf(schema).length > 1 && typesOf(schema).includes('null')

/** The schema of its other values. */
export function withoutNull(schema) {
  if (!isNullable(schema)) return schema
  const types = typesOf(schema).filter(type => type !== 'null')
  return {...schema, type: types.length > 1 ? types : types[0], enum: schema.enum?.filter(value => value !== null)}
}

/** A schema in the manner of a TypeScript type. */
export function typeText(api, reference, indent = '') {
  const schema = resolve(api, reference)
  const inner = other => typeText(api, other, indent)
  if (schema.anyOf) return schema.anyOf.map(inner).join(' | ')
  if (isNullable(schema)) return `${inner(withoutNull(schema))} | null`
  if (schema.enum) return schema.enum.map(value => JSON.stringify(value)).join(' | ')
  if (schema.type === 'array') return `[${inner(schema.items ?? {})}, …]`
  if (schema.format === 'binary') return 'bytes'
  if (schema.type !== 'object') return [schema.type ?? 'any'].flat().join(' | ')
  const members = Object.entries(schema.properties ?? {}).map(([name, member]) => {
    const mark = schema.required?.includes(name) ? '' : '?'
    return `${name}${mark}: ${typeText(api, member, `${indent}  `)}`
  })
  if (!members.length) return '{…}'
  if (schema.additionalProperties) members.push('…')
  return `{\n${members.map(member => `${indent}  ${member}\n`).join('')}${indent}}`
}

function range(least, most, unit) {
  // Parsing has rounded the bounds of a 64-bit type.
  const [from, to] = [least, most].map(bound => (Math.abs(bound) <= Number.MAX_SAFE_INTEGER ? bound : undefined))
  if (from === undefined) return to !== undefined && `at most ${to}${unit}`
  return to === undefined ? `at least ${from}${unit}` : `${from} to ${to}${unit}`
}

export function rulesText(schema) {
  const rules = [
    schema.format === 'binary' ? 'file' : (schema.format ?? schema.type),
    range(schema.minimum, schema.maximum, ''),
    range(schema.minLength, schema.maxLength, ' characters'),
    range(schema.minItems, schema.maxItems, ' elements'),
    schema.default !== undefined && `default ${JSON.stringify(schema.default)}`,
  ]
  return rules.filter(Boolean).join(', ')
}

/** Lays JSON text out without parsing it, which would round large numbers. */
export function indentJson(text) {
  let depth = 0
  const newLine = () => `\n${'  '.repeat(depth)}`
  return text.replace(/"(?:[^"\\]|\\.)*"|\{\}|\[\]|[{}[\],:]|\s+/g, token => {
    if (token === '{' || token === '[') depth++
    if (token === '}' || token === ']') depth = Math.max(0, depth - 1)
    if (['{', '[', ','].includes(token)) return token + newLine()
    if (token === '}' || token === ']') return newLine() + token
    return token === ':' ? ': ' : token.trim()
  })
}
