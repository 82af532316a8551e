/** Reads the rows of a CSV file of users. No message quotes a cell, since any of them may hold a hash. */

import {CsvError, parse} from 'csv-parse/sync'
import {nearMiss} from '../../config/near-miss.js'

/** The headings of each column, in lower case and with only their letters. */
const headings = {
  email: ['email', 'emails', 'emailaddress', 'mail'],
  name: ['name', 'names', 'fullname', 'displayname'],
  groups: ['groups', 'group', 'roles', 'role'],
  hash: ['hash', 'hashes', 'passwordhash', 'password', 'hashedpassword', 'encryptedpassword', 'passworddigest'],
  salt: ['salt', 'passwordsalt'],
}

export type Column = keyof typeof headings

export interface Row {
  line: number
  cells: Record<Column, string>
  /** It has text in a column that has no heading. */
  overflows: boolean
}

export interface Table {
  rows: Row[]
  ignored: string[]
}

const columns = Object.keys(headings) as Column[]
const delimiters = [',', ';', '\t', '|']
/** A title or a `sep=` line may stand above the headings. */
const maxLinesAbove = 10
/** Leaving such a column out would lose passwords or rights, or let a barred user in. */
const mayMatter = /pass|pwd|hash|salt|group|role|admin|abled|active|banned|blocked|locked|suspended|deleted|status/

const keyOf = (heading: string): string => heading.toLowerCase().replace(/\P{L}/gu, '')
const columnOf = (heading: string): Column | undefined => columns.find(name => headings[name].includes(keyOf(heading)))

function parseRecords(text: string, delimiter: string, firstLine: number): {line: number; cells: string[]}[] {
  const records: {line: number; cells: string[]}[] = []
  let line = firstLine
  try {
    parse(text, {
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      trim: true,
      on_record(cells: string[], {lines}) {
        records.push({line, cells: cells.map(cell => cell.trim())})
        line = firstLine + lines
        return null
      },
    })
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    throw new Error(`Line ${line}: a quote is not closed, or text follows it. Nothing was imported`)
  }
  return records
}

/** The delimiter that makes this line a row of headings. */
function delimiterOf(line: string, candidates: string[]): string | undefined {
  const known = (delimiter: string): Column[] => line.split(delimiter).flatMap(heading => columnOf(heading) ?? [])
  return candidates
    .filter(delimiter => known(delimiter).includes('email'))
    .sort((a, b) => known(b).length - known(a).length)[0]
}

function findHeadings(lines: string[]): {index: number; delimiter: string} {
  const declared = /^"?sep=(.)/i.exec(lines[0] ?? '')?.[1]
  for (const [index, line] of lines.slice(0, maxLinesAbove).entries()) {
    // A user above the headings must not be skipped as a title.
    if (line.includes('@')) break
    const delimiter = delimiterOf(line, declared ? [declared] : delimiters)
    if (delimiter) return {index, delimiter}
  }
  throw new Error(`The file must start with its headings, of which only the first is needed: ${columns.join(',')}`)
}

function checkHeadings(written: string[]): void {
  const found = written.map(columnOf)
  const faults = written.flatMap((heading, index) => {
    const column = found[index]
    if (column) return found.indexOf(column) < index ? `"${heading}" is a second column for ${column}` : []
    const key = keyOf(heading)
    return mayMatter.test(key) || nearMiss(key, columns) ? `"${heading}" is unknown, and may matter` : []
  })
  if (faults.length)
    throw new Error(`The heading ${faults.join('; ')}. Rename or delete it. The columns are ${columns.join(', ')}`)
}

export function readTable(text: string): Table {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: DOS ends a file with Ctrl-Z
  const lines = text.replace(/\x1a$/, '').split(/\r*\n|\r/)
  const {index, delimiter} = findHeadings(lines)
  const [first, ...records] = parseRecords(lines.slice(index).join('\n'), delimiter, index + 1)
  const written = first?.cells ?? []
  checkHeadings(written)
  const places = columns.map(column => [column, written.map(columnOf).indexOf(column)] as const)
  const rows = records
    .filter(({cells}) => cells.some(Boolean))
    .map(({line, cells}) => ({
      line,
      cells: Object.fromEntries(places.map(([column, place]) => [column, cells[place] ?? ''])) as Row['cells'],
      // A first column with no heading is a row number, as pandas and R write it.
      overflows: cells.some((cell, place) => cell && place > 0 && !written[place]),
    }))
  return {rows, ignored: written.filter(heading => heading && !columnOf(heading))}
}
