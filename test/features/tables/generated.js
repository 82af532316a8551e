/** Seeded rows and requests for the library. */
import {createHash} from 'node:crypto'

export function dice(seed) {
  let state = createHash('sha256').update(String(seed)).digest().readInt32LE() || 1
  function upTo(max) {
    // Xorshift.
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return Math.floor(((state >>> 0) / 2 ** 32) * (max + 1))
  }
  const pick = items => items[upTo(items.length - 1)]
  return {upTo, pick, oneIn: n => upTo(n - 1) === n - 1, some: (most, make) => Array.from({length: upTo(most)}, make)}
}

const numbers = [1, 2, 3, 4, 5, 6]
// Lower case only, so that a collation and JavaScript agree.
const texts = ['a', 'ab', 'b', 'ba', 'b a', 'b,(a)', 'c"d', 'c%', 'c\\']

/** The values of each column that may be read. */
export const columns = {
  author: {id: numbers, name: texts, born: ['1950-01-02', '1970-05-06', null], mentor_id: [...numbers, null]},
  book: {
    id: numbers,
    title: texts,
    author_id: [...numbers, null],
    editor_id: [...numbers, null],
    price: [-1, 0, 5.5, 20, null],
    in_print: [true, false],
    format: ['paper', 'cloth', 'audio', null],
    added: ['2026-01-02T03:04:05.678Z', '2026-06-01T00:00:00.000Z', null],
  },
  tag: {name: texts, weight: [0, 1, 2, null]},
  book_tag: {book_id: numbers, tag: texts},
  edition: {book_id: numbers, number: [1, 2, 3], pages: [-5, 0, 100, null]},
  'order line': {'line no': numbers, 'edition.no': [1, 2, 3, null], order: [1, 2, null]},
  vote: {book_id: [...numbers, null], stars: [1, 2, null]},
}

/** How an embed is written, its table, and the pairs of columns that join it. */
export const relations = {
  author: [
    {written: 'mentor_id', table: 'author', on: [['mentor_id', 'id']], isToOne: true},
    {written: 'author', table: 'author', on: [['id', 'mentor_id']]},
    {written: 'book!author_id', table: 'book', on: [['id', 'author_id']]},
    {written: 'book!book_editor', table: 'book', on: [['id', 'editor_id']]},
  ],
  book: [
    {written: 'author!author_id', table: 'author', on: [['author_id', 'id']], isToOne: true},
    {written: 'editor_id', table: 'author', on: [['editor_id', 'id']], isToOne: true},
    {written: 'edition', table: 'edition', on: [['id', 'book_id']]},
    {written: 'vote', table: 'vote', on: [['id', 'book_id']]},
    {written: 'book_tag', table: 'book_tag', on: [['id', 'book_id']]},
    {
      written: 'tag',
      table: 'tag',
      through: [
        ['id', 'book_id'],
        ['tag', 'name'],
      ],
    },
  ],
  tag: [
    {
      written: 'book',
      table: 'book',
      through: [
        ['name', 'tag'],
        ['book_id', 'id'],
      ],
    },
  ],
  book_tag: [{written: 'book', table: 'book', on: [['book_id', 'id']], isToOne: true}],
  edition: [
    {written: 'book', table: 'book', on: [['book_id', 'id']], isToOne: true},
    {
      written: '"order line"',
      table: 'order line',
      on: [
        ['book_id', 'book id'],
        ['number', 'edition.no'],
      ],
    },
  ],
  'order line': [
    {
      written: 'edition',
      table: 'edition',
      on: [
        ['book id', 'book_id'],
        ['edition.no', 'number'],
      ],
      isToOne: true,
    },
  ],
  vote: [{written: 'book', table: 'book', on: [['book_id', 'id']], isToOne: true}],
}

export const randomRow = ({pick}, table) =>
  Object.fromEntries(Object.entries(columns[table]).map(([name, values]) => [name, pick(values)]))

export function randomWorld(d) {
  const owner = () => (d.oneIn(3) ? 2 : 1)
  const pairs = (lefts, rights) => lefts.flatMap(left => rights.map(right => [left, right]))
  const edition = pairs(numbers, [1, 2, 3])
    .filter(() => !d.oneIn(2))
    .map(([book_id, number]) => ({...randomRow(d, 'edition'), book_id, number}))
  return {
    author: numbers.map(id => ({...randomRow(d, 'author'), id, salary: d.upTo(9)})),
    book: numbers.map(id => ({...randomRow(d, 'book'), id, owner: owner(), secret: d.pick(texts)})),
    tag: texts.map(name => ({...randomRow(d, 'tag'), name})),
    book_tag: pairs(numbers, texts)
      .filter(() => d.oneIn(3))
      .map(([book_id, tag]) => ({book_id, tag, owner: owner()})),
    edition,
    'order line': numbers.map(number => {
      const {book_id = null, number: no = null} = d.pick([...edition, {}])
      return {...randomRow(d, 'order line'), 'line no': number, 'book id': book_id, 'edition.no': no}
    }),
    vote: Array.from({length: 12}, (_, id) => ({...randomRow(d, 'vote'), id})),
  }
}

export function insertsOf(world) {
  const literal = value =>
    typeof value === 'string' ? `'${value.replace(/T(.*)Z$/, ' $1').replaceAll('\\', '\\\\')}'` : String(value)
  const inserts = Object.entries(world)
    .filter(([, rows]) => rows.length)
    .map(([table, rows]) => {
      const names = Object.keys(rows[0])
      return `INSERT INTO \`${table}\` (\`${names.join('`,`')}\`) VALUES ${rows.map(row => `(${names.map(name => literal(row[name]))})`)}`
    })
  return inserts.join(';')
}

export function randomCondition(d, table, aliases = [], depth = 0) {
  const isNegated = d.oneIn(4)
  if (depth < 2 && d.oneIn(4))
    return {
      isNegated,
      operator: d.pick(['and', 'or']),
      parts: [0, ...d.some(2, () => 0)].map(() => randomCondition(d, table, aliases, depth + 1)),
    }
  if (aliases.length && d.oneIn(4)) return {isNegated, operator: 'is', embed: d.pick(aliases)}
  const column = d.pick(Object.keys(columns[table]))
  const values = columns[table][column].filter(value => value !== null)
  const operators = [
    'neq',
    'gte',
    'lte',
    'eq',
    'gt',
    'lt',
    'isdistinct',
    'in',
    'is',
    ...(values.includes('ab') ? ['like', 'ilike', 'match'] : []),
  ]
  const operator = d.pick(operators)
  const value =
    operator === 'in'
      ? d.some(5, () => d.pick(values))
      : operator === 'is'
        ? null
        : operator.endsWith('like')
          ? d.pick(['a*', '%a%', 'B_', '_', 'c\\%', '*\\\\'])
          : operator === 'match'
            ? d.pick(['^b', 'a$', '[AB,]'])
            : d.pick(values)
  return {isNegated, operator, column, value}
}

export function randomLevel(d, table, depth = 0) {
  const names = Object.keys(columns[table])
  const embeds = d.some(depth < 3 ? 2 - Math.min(depth, 1) : 0, (_, index) => {
    const relation = d.pick(relations[table])
    const level = randomLevel(d, relation.table, depth + 1)
    const counts = !relation.isToOne && d.oneIn(6)
    return {
      alias: `e${index}`,
      relation,
      isInner: d.oneIn(5),
      counts,
      level: counts
        ? {
            ...level,
            embeds: [],
            order: [],
            limit: undefined,
            offset: undefined,
            conditions: d.some(1, () => randomCondition(d, relation.table)),
          }
        : level,
    }
  })
  const sortable = embeds.filter(({relation}) => relation.isToOne)
  return {
    table,
    selected: [...new Set([d.pick(names), ...d.some(3, () => d.pick(names))])],
    embeds,
    conditions: d.some(d.oneIn(3) ? 2 : 1, () =>
      randomCondition(
        d,
        table,
        embeds.map(({alias}) => alias),
      ),
    ),
    order: d.some(2, () => {
      const embed = sortable.length && d.oneIn(2) ? d.pick(sortable) : undefined
      const column = d.pick(embed ? Object.keys(columns[embed.relation.table]) : names)
      return {embed, column, direction: d.pick(['', '.asc', '.desc']), nulls: d.pick(['', '.nullsfirst', '.nullslast'])}
    }),
    limit: d.oneIn(3) ? 3 - d.upTo(3) : undefined,
    offset: d.oneIn(5) ? d.upTo(2) : undefined,
  }
}

const quoted = text => JSON.stringify(String(text))

/** As a pair of a parameter's name and value. Inside `and` and `or` the two are joined. */
export function conditionPair({isNegated, operator, parts, embed, column, value}, isInner = false) {
  const not = isNegated ? 'not.' : ''
  if (parts)
    return [`${not}${operator}`, `(${parts.map(part => conditionPair(part, true).join(part.parts ? '' : '.'))})`]
  const operand = Array.isArray(value)
    ? `(${value.map(quoted)})`
    : isInner && operator !== 'is'
      ? quoted(value)
      : (value ?? null)
  return [embed ?? quoted(column), `${not}${operator}.${operand}`]
}

function selectOf({selected, embeds}) {
  const written = embeds.map(
    ({alias, relation, isInner, counts, level}) =>
      `${alias}:${relation.written}${isInner ? '!inner' : ''}(${counts ? 'count' : selectOf(level)})`,
  )
  return [...selected.map(quoted), ...written].join()
}

function parametersOf({conditions, order, limit, offset, embeds}) {
  const terms = order.map(
    ({embed, column, direction, nulls}) =>
      `${embed ? `${embed.alias}(${quoted(column)})` : quoted(column)}${direction}${nulls}`,
  )
  return [
    ...conditions.map(condition => conditionPair(condition)),
    ...Object.entries({order: terms.join() || undefined, limit, offset}).filter(([, value]) => value !== undefined),
    ...embeds.flatMap(({alias, level}) => parametersOf(level).map(([name, value]) => [`${alias}.${name}`, value])),
  ]
}

export const queryOf = level => String(new URLSearchParams([['select', selectOf(level)], ...parametersOf(level)]))
export const pathOf = table => `/rest/${encodeURIComponent(table)}`
