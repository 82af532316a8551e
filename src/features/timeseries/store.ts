import {mkdir, realpath} from 'node:fs/promises'
import type {ClassicLevel} from 'classic-level'
import {messageOf} from '../../base/errors/http-error.js'
import {parseJson, toJson} from '../../base/values/json.js'
import {type HistoryRange, type SeriesName, topicOf} from './definition.js'
import {isStamp, pointJson, toStamp} from './points.js'

export interface Point {
  /** `YYYYMMDDhhmmss` */
  stamp: string
  /** JSON text. */
  value: string
}

type Snapshot = ReturnType<ClassicLevel['snapshot']>

const maxHistoryBytes = 2 << 20
const batchSize = 1000
/** Sorts after every stamp. */
const afterStamps = ':'

const asBytes = {keyEncoding: 'buffer', valueEncoding: 'buffer'}

const rangeOf = (name: string): {keyEncoding: string; gt: Buffer; lt: Buffer} => ({
  keyEncoding: 'buffer',
  gt: Buffer.from(`${name}\0`),
  lt: Buffer.from(`${name}\x01`),
})

const ignore = (): void => {}

/** The point's value in our own spelling, or undefined if it is not JSON. */
function normalise(text: string): string | undefined {
  try {
    return toJson(parseJson(text))
  } catch {
    return undefined
  }
}

function openError(folder: string, error: unknown): Error {
  const cause = ((error as Error).cause ?? error) as NodeJS.ErrnoException
  const reasons: Record<string, string> = {
    LEVEL_LOCKED: 'another process has it open; each gateway needs a folder of its own',
    ENOENT: 'the folder that should hold it does not exist',
    EEXIST: 'it is a file, and not a folder',
  }
  const reason = /comparator/.test(cause.message)
    ? `its keys are not in LevelDB's default order (${cause.message})`
    : (reasons[cause.code ?? ''] ?? messageOf(cause))
  return new Error(`Cannot open the timeseries-db ${folder}: ${reason}`)
}

/** Points in LevelDB, each under `name NUL key NUL YYYYMMDDhhmmss`. Every later release must read this format. */
export class Store {
  readonly #db: ClassicLevel
  /** The store as it was before the write that is under way, and the reads that use it. */
  #beforeWrite: {snapshot: Snapshot; reads: Promise<unknown>[]} | undefined

  private constructor(db: ClassicLevel) {
    this.#db = db
  }

  /** Makes the folder, but not its parents: without them the path is more likely a slip or a missing mount. */
  static async open(folder: string): Promise<Store> {
    try {
      await mkdir(folder, {mode: 0o700}).catch(error => {
        if (error.code !== 'EEXIST') throw error
      })
      const {ClassicLevel} = await import('classic-level')
      const db = new ClassicLevel(await realpath(folder), {cacheSize: 4 << 20, maxOpenFiles: 200})
      await db.open()
      return new Store(db)
    } catch (error) {
      throw openError(folder, error)
    }
  }

  async isAt(folder: string): Promise<boolean> {
    return (await realpath(folder).catch(() => '')) === this.#db.location
  }

  /** The names under which anything is stored, up to a thousand. */
  async names(): Promise<string[]> {
    const names: string[] = []
    const keys = this.#db.keys<Buffer>({keyEncoding: 'buffer'})
    try {
      for (let key = await keys.next(); key && names.length < batchSize; key = await keys.next()) {
        const name = key.includes(0) ? key.subarray(0, key.indexOf(0)) : key
        names.push(name.toString())
        keys.seek(Buffer.concat([name, Buffer.of(1)]))
      }
    } finally {
      await keys.close()
    }
    return names
  }

  async has(name: string): Promise<boolean> {
    return (await this.#db.keys({...rangeOf(name), limit: 1}).all()).length > 0
  }

  /** Copies every point of one name to another, over any that has the same key and time. Returns how many. */
  async copy(from: string, to: string): Promise<number> {
    const prefix = Buffer.from(to)
    let copied = 0
    for await (const points of this.#pointsOf(from)) {
      const renamed = (key: Buffer): Buffer => Buffer.concat([prefix, key.subarray(key.indexOf(0))])
      await this.#db.batch(
        points.map(([key, value]) => ({type: 'put' as const, key: renamed(key), value})),
        asBytes,
      )
      copied += points.length
    }
    return copied
  }

  /** Deletes every point of a name. */
  async remove(name: string): Promise<void> {
    for await (const points of this.#pointsOf(name))
      await this.#db.batch(
        points.map(([key]) => ({type: 'del' as const, key})),
        asBytes,
      )
  }

  async newest(series: SeriesName): Promise<Point | undefined> {
    return (await this.#read(series, {since: undefined, until: undefined, count: 1}))[0]
  }

  /** A JSON list, newest first, of the store as it is at the call. */
  async history(series: SeriesName, range: HistoryRange): Promise<string> {
    return `[${(await this.#read(series, range)).map(({value, stamp}) => pointJson(value, stamp)).join(',')}]`
  }

  /**
   * All or none, and one call at a time. Reads that begin before `written` is called lack the points, and later ones
   * have them; none waits for the disk to take them.
   */
  async add(name: string, points: Map<string, Point>, written: () => void): Promise<void> {
    const batch = this.#db.batch()
    for (const [key, {stamp, value}] of points) batch.put(`${topicOf({name, key})}\0${stamp}`, value)
    const snapshot = this.#db.snapshot()
    const reads: Promise<unknown>[] = []
    this.#beforeWrite = {snapshot, reads}
    try {
      await batch.write()
      written()
    } finally {
      this.#beforeWrite = undefined
      await Promise.all(reads)
      await snapshot.close()
    }
  }

  /** Deletes the points before `time`, except those in `current`. Returns how many. */
  async prune(name: string, time: number, current: Map<string, Point>): Promise<number> {
    const cutOff = toStamp(time)
    const prefix = Buffer.from(`${name}\0`)
    const keys = this.#db.keys<Buffer>(rangeOf(name))
    const doomed: Buffer[] = []
    let deleted = 0
    const flush = (): Promise<void> => {
      deleted += doomed.length
      return this.#db.batch(
        doomed.splice(0).map(key => ({type: 'del' as const, key})),
        {keyEncoding: 'buffer'},
      )
    }
    for await (const key of keys) {
      const end = key.lastIndexOf(0)
      const stamp = key.toString('latin1', end + 1)
      if (!isStamp(stamp)) continue
      if (stamp >= cutOff) keys.seek(Buffer.concat([key.subarray(0, end + 1), Buffer.from(afterStamps)]))
      else if (current.get(key.toString('utf8', prefix.length, end))?.stamp !== stamp) doomed.push(key)
      if (doomed.length >= batchSize) await flush()
    }
    await flush()
    return deleted
  }

  close(): Promise<void> {
    return this.#db.close()
  }

  /** In batches of at most a thousand points, or about a megabyte. */
  async *#pointsOf(name: string): AsyncGenerator<[key: Buffer, value: Buffer][]> {
    const entries = this.#db.iterator<Buffer, Buffer>({...rangeOf(name), ...asBytes, highWaterMarkBytes: 1 << 20})
    try {
      for (let batch = await entries.nextv(batchSize); batch.length; batch = await entries.nextv(batchSize))
        yield batch.filter(([key]) => isStamp(key.toString('latin1', key.lastIndexOf(0) + 1)))
    } finally {
      await entries.close()
    }
  }

  #read(series: SeriesName, range: HistoryRange): Promise<Point[]> {
    const points = this.#scan(series, range, this.#beforeWrite?.snapshot)
    this.#beforeWrite?.reads.push(points.then(ignore, ignore))
    return points
  }

  async #scan(series: SeriesName, {since, until, count}: HistoryRange, snapshot?: Snapshot): Promise<Point[]> {
    const prefix = `${topicOf(series)}\0`
    const entries = this.#db.iterator({
      gte: prefix + toStamp(since ?? 0),
      lt: prefix + (until === undefined ? afterStamps : toStamp(until)),
      reverse: true,
      snapshot,
    })
    const points: Point[] = []
    let bytes = 0
    try {
      while (points.length < count) {
        const batch = await entries.nextv(Math.min(batchSize, count - points.length))
        if (!batch.length) break
        for (const [key, text] of batch) {
          const stamp = key.slice(prefix.length)
          const value = isStamp(stamp) ? normalise(text) : undefined
          if (value === undefined) continue
          bytes += Buffer.byteLength(value)
          if (bytes > maxHistoryBytes && points.length) return points
          points.push({stamp, value})
        }
      }
    } finally {
      await entries.close()
    }
    return points
  }
}
