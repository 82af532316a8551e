/** What a generated query must give to user 1, worked out from plain rows. */
import {columns} from './generated.js'

const tieBreakers = {
  author: ['id'],
  book: ['id'],
  tag: ['name'],
  book_tag: ['book_id', 'tag'],
  edition: ['book_id', 'number'],
  'order line': ['line no'],
  vote: ['book_id', 'stars'],
}

export function isVisible(world, table, row) {
  if (table === 'edition') return world.book.some(book => book.id === row.book_id && book.owner === 1)
  return !('owner' in row) || row.owner === 1
}

const visible = (world, table) => world[table].filter(row => isVisible(world, table, row))

function compare(column, a, b) {
  const [left, right] =
    column === 'format' ? [a, b].map(value => columns.book.format.indexOf(value)) : [a, b].map(collated)
  return left < right ? -1 : left > right ? 1 : 0
}

/** The default collation compares upper case, which puts a backslash after the letters. */
const collated = value => (typeof value === 'string' ? value.toUpperCase() : value)

function likePattern(pattern, flags) {
  const source = pattern.replace(/\\.|[*%_]/g, mark => (mark === '_' ? '.' : mark.length === 1 ? '.*' : mark))
  return new RegExp(`^${source}$`, flags)
}

/** True, false, or null for unknown. */
function truthOf(world, level, row, {isNegated, ...condition}) {
  if (isNegated) {
    const truth = truthOf(world, level, row, condition)
    return truth === null ? null : !truth
  }
  const {operator, parts, embed, column, value} = condition
  if (parts) {
    const truths = parts.map(part => truthOf(world, level, row, part))
    const decisive = operator === 'or'
    return truths.includes(decisive) ? decisive : truths.includes(null) ? null : !decisive
  }
  if (embed)
    return !embedded(
      world,
      level.embeds.find(({alias}) => alias === embed),
      row,
    ).length
  const own = row[column]
  if (operator === 'is') return own === null
  if (operator === 'isdistinct') return own !== value
  if (operator === 'in' && !value.length) return false
  if (own === null) return null
  if (operator === 'in') return value.includes(own)
  if (operator === 'match') return new RegExp(value).test(own)
  if (operator.endsWith('like')) return likePattern(value, operator === 'ilike' ? 'i' : '').test(own)
  const order = compare(column, own, value)
  return {eq: order === 0, neq: order !== 0, gt: order > 0, gte: order >= 0, lt: order < 0, lte: order <= 0}[operator]
}

function matching(world, level, rows) {
  const passes = row =>
    level.conditions.every(condition => truthOf(world, level, row, condition)) &&
    level.embeds.every(embed => !embed.isInner || embedded(world, embed, row).length)
  const terms = [...level.order, ...tieBreakers[level.table].map(column => ({column}))]
  return rows.filter(passes).sort((a, b) => {
    for (const {embed, column, direction, nulls} of terms) {
      const [left, right] = [a, b].map(row => (embed ? embedded(world, embed, row)[0] : row)?.[column] ?? null)
      const nullsFirst = nulls ? nulls === '.nullsfirst' : direction === '.desc'
      const order =
        left === null || right === null
          ? (Number(left === null) - Number(right === null)) * (nullsFirst ? -1 : 1)
          : compare(column, left, right) * (direction === '.desc' ? -1 : 1)
      if (order) return order
    }
    return 0
  })
}

const pageOf = (rows, {offset = 0, limit = rows.length}) => rows.slice(offset, offset + limit)

function embedded(world, {relation: {table, on, through}, level}, parent) {
  const isJoined = (left, right, ...pairs) => pairs.every(([a, b]) => left[a] !== null && left[a] === right[b])
  const rows = visible(world, table).filter(row =>
    on
      ? isJoined(parent, row, ...on)
      : visible(world, 'book_tag').some(link => isJoined(parent, link, through[0]) && isJoined(link, row, through[1])),
  )
  return pageOf(matching(world, level, rows), level)
}

function shaped(world, level, row) {
  const embeds = level.embeds.map(embed => {
    const rows = embedded(world, embed, row).map(inner => shaped(world, embed.level, inner))
    return [embed.alias, embed.counts ? [{count: rows.length}] : embed.relation.isToOne ? (rows[0] ?? null) : rows]
  })
  return Object.fromEntries([...level.selected.map(name => [name, row[name]]), ...embeds])
}

export function evaluate(world, level) {
  const all = matching(world, level, visible(world, level.table))
  return {rows: pageOf(all, level).map(row => shaped(world, level, row)), total: all.length}
}
