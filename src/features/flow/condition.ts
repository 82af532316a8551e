import {access} from 'node:fs/promises'
import {internalError} from '../../base/errors/http-error.js'
import {type Dict, isDict, isTruthy, member, type Value} from '../../base/values/value.js'
import {suggest} from '../../config/near-miss.js'
import {compileValue, loneReference} from '../../config/refs/resolve.js'
import {parseTemplate} from '../../config/refs/template.js'
import {definitionOf} from '../../pipeline/args/definitions.js'
import {compilePath} from '../../pipeline/file-path.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {resultValue} from '../../pipeline/sql/kept-result.js'
import {compileSql} from '../../pipeline/sql/statement.js'
import {sqlKeys} from '../../pipeline/sql-keys.js'
import {andThen, type Eventually, fallThrough} from '../../pipeline/step.js'
import {compileCommand, runChild} from '../exec/index.js'
import {compare} from './compare.js'
import {compileCompareInZone} from './times.js'

type Test = (exchange: Exchange) => Eventually<boolean>

/** Compiles the condition `{[key]: …}`. */
type Operator = (spec: Dict, key: string, context: Context) => Test

function refuse(container: object, key: string, message: string, {review}: Context): Test {
  review.report('error', container, key, message)
  return () => false
}

function comparison(holds: (order: number) => boolean): Operator {
  return (spec, key, context) => {
    const operands = spec[key]
    if (!Array.isArray(operands) || operands.length !== 2)
      return refuse(spec, key, `"${key}" needs a list of two operands`, context)
    const left = compileValue(operands[0] ?? null, context.references(operands, '0'))
    const right = compileValue(operands[1] ?? null, context.references(operands, '1'))
    if (!operands.some(operand => isDatetime(operand, context)))
      return exchange => holds(compare(left(exchange), right(exchange)))
    const compareInZone = compileCompareInZone(context)
    return exchange => {
      const [a, b] = [left(exchange), right(exchange)]
      return andThen(compareInZone(a, b, exchange), order => holds(order ?? compare(a, b)))
    }
  }
}

function isDatetime(operand: Value, {route}: Context): boolean {
  const reference = typeof operand === 'string' ? loneReference(operand) : undefined
  return reference !== undefined && definitionOf(reference, route.declaredArgs)?.type === 'datetime'
}

/** `and` stops at the first false, and `or` at the first true. */
function stoppingAt(decisive: boolean): Operator {
  return (spec, key, context) => {
    const list = spec[key]
    if (!Array.isArray(list) || !list.length) return refuse(spec, key, `"${key}" needs a list of conditions`, context)
    return list
      .map((_, index) => compileTest(list, String(index), context))
      .reduceRight(
        (rest, test) => exchange => andThen(test(exchange), holds => (holds === decisive ? holds : rest(exchange))),
      )
  }
}

const not: Operator = (spec, key, context) => {
  const test = compileTest(spec, key, context)
  return exchange => andThen(test(exchange), holds => !holds)
}

const exists: Operator = (spec, key, context) => {
  const template = spec[key]
  if (typeof template !== 'string') return refuse(spec, key, '"exists" needs a path, in quotes', context)
  const pathOf = compilePath(template, context.references(spec, key))
  return exchange => {
    const path = pathOf(exchange)
    return path !== undefined && access(path).then(() => true, falseIfAbsent)
  }
}

/** A folder that cannot be searched gives no answer, and under `not` a guess could open a route. */
function falseIfAbsent({code = ''}: NodeJS.ErrnoException): false {
  if (['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP'].includes(code)) return false
  throw internalError(`"exists" cannot look at its path (${code})`)
}

const sql: Operator = (spec, _key, context) => {
  if (!context.review.conforms(spec, [sqlKeys])) return () => false
  // As a list, so that no row is false, while a SIGNAL that means 404 stays an error.
  const query = compileSql(spec, 'list', context)
  return async exchange => {
    const first = member(resultValue(await query.run(exchange, exchange), 'list'), '0')
    if (isDict(first)) throw internalError('The SQL of a condition must give one column')
    return isTruthy(first)
  }
}

const cmd: Operator = (spec, key, context) => {
  const command = compileCommand(spec, key, context)
  return exchange => runChild(command, exchange, {finish: ({status}) => status === 0})
}

const operators = new Map<string, Operator>([
  ['=', comparison(order => order === 0)],
  ['!=', comparison(order => order !== 0)],
  ['<', comparison(order => order < 0)],
  ['<=', comparison(order => order <= 0)],
  ['not', not],
  ['and', stoppingAt(false)],
  ['or', stoppingAt(true)],
  ['exists', exists],
  ['sql', sql],
  ['cmd', cmd],
])

function mendOf(key: string, value: Value | undefined): string {
  if (key === '>' || key === '>=') return `; swap the operands, and use "${key.replace('>', '<')}"`
  if (key === '==') return '; did you mean "="?'
  return value === null ? `; a reference needs quotes: '{${key}}'` : suggest(key, operators.keys())
}

function compileTest(container: object, key: string, context: Context): Test {
  const raw: Value = Reflect.get(container, key) ?? null
  if (Array.isArray(raw)) return refuse(container, key, 'a list is no condition; put it under "and" or "or"', context)
  if (!isDict(raw)) {
    if (typeof raw === 'string' && raw !== '' && parseTemplate(raw).every(part => typeof part === 'string'))
      context.review.report('warning', container, key, 'this text is always true; a reference needs braces')
    const resolve = compileValue(raw, context.references(container, key))
    return exchange => isTruthy(resolve(exchange))
  }
  const beside = raw.sql === undefined ? [] : ['timeout', 'clean']
  const [name, ...others] = Object.keys(raw).filter(name => !name.startsWith('x-') && !beside.includes(name))
  if (name === undefined || others.length)
    return refuse(container, key, 'a condition has exactly one key; join several with "and" or "or"', context)
  const operator = operators.get(name)
  if (operator) return operator(raw, name, context)
  return refuse(raw, name, `there is no condition "${name}"${mendOf(name, raw[name])}`, context)
}

export const condition = defineHandler({
  impliedBy: ['if'],
  precedence: 2,
  required: ['if', 'then'],
  relatedKeys: ['then', 'else'],
  // Left to warn, the step would run whatever the condition said.
  strictKeys: {if: '"if" cannot stand beside "handler"; move the step under "then"'},
  keys: T => ({
    if: T.Value('A value, or a map with one of the keys =, !=, <, <=, not, and, or, exists, sql, cmd'),
    // biome-ignore lint/suspicious/noThenProperty: the config language names this key
    then: T.Step('Runs if the condition holds'),
    else: T.Step('Runs if it does not'),
  }),
  compile(spec, context) {
    const test = compileTest(spec, 'if', context)
    const whenTrue = context.step(spec, 'then')
    const whenFalse = spec.else === undefined ? fallThrough : context.step(spec, 'else')
    return exchange => andThen(test(exchange), holds => (holds ? whenTrue : whenFalse)(exchange))
  },
  describe: spec => ({
    replies: 'never',
    errors: [],
    holds: {oneOf: [spec.then ?? null, spec.else ?? null]},
    unlisted: true,
  }),
})
