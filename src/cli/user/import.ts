import {createReadStream} from 'node:fs'
import {loadOptions} from '../../config/load.js'
import {registry} from '../../features/list.js'
import {parseArguments} from '../arguments.js'
import {withAccounts} from './connection.js'
import {decode} from './decode.js'
import {toRecord, type UserRecord} from './records.js'
import {type Stored, storeRecords} from './store-records.js'
import {readTable} from './table.js'

const maxFileBytes = 64 * 2 ** 20

async function readBounded(path: string): Promise<Buffer> {
  // `end` bounds a pipe too, whose size is not known.
  const bytes = Buffer.concat(await createReadStream(path, {end: maxFileBytes}).toArray())
  if (bytes.length > maxFileBytes) throw new Error('The file is larger than 64 MiB. Import it in parts')
  return bytes
}

/** `jmpapi user import FILE.csv [FILE…] [--encoding NAME]` */
export async function importUsers(args: string[]): Promise<void> {
  const {files, options: overrides, flags} = parseArguments(args, {encoding: 'string'})
  const [path, ...others] = files.filter(file => !/\.(ya?ml|json)$/i.test(file))
  if (!path) throw new Error('Name a CSV file; see jmpapi user --help')
  if (others.some(file => /\.[ct]sv$/i.test(file))) throw new Error('Import one file at a time')
  const options = loadOptions({files: files.filter(file => file !== path), options: overrides}, registry.vocabulary)

  const {text, guess} = decode(await readBounded(path), typeof flags.encoding === 'string' ? flags.encoding : undefined)
  if (guess) console.error(`note: the file is not UTF-8, and is read as ${guess}; --encoding names another`)
  const {rows, ignored} = readTable(text)
  if (ignored.length) console.error(`note: these columns are left out: ${ignored.join(', ')}`)
  if (!rows.length) throw new Error('The file has headings, but no users')

  const records = rows.map(row => toRecord(row, options))
  const stored = await withAccounts(options, connection => storeRecords(connection, records))
  if (!stored) {
    const faults = records.flatMap(({line, faults}) => faults.map(fault => `- Line ${line}: ${fault}`))
    throw new Error(['Nothing was imported:', ...faults].join('\n'))
  }
  console.log(describe(records, stored))
}

function describe(records: UserRecord[], {newGroups, admins, hasAdmin}: Stored): string {
  const lacking = records.filter(({hash}) => !hash).length
  const lines = [`Imported ${records.length} user${records.length === 1 ? '' : 's'}`]
  if (newGroups.length) lines.push(`New groups: ${newGroups.join(', ')}`)
  if (admins) lines.push(`Admins among them: ${admins}`)
  if (lacking) lines.push(`Without a password: ${lacking}`)
  if (!hasAdmin) lines.push('There is no admin yet. Make one with jmpapi user EMAIL --admin')
  return lines.join('\n')
}
