import {constants} from 'node:fs'
import {open, realpath, writeFile} from 'node:fs/promises'
import {basename, join, sep} from 'node:path'
import {HttpError, internalError} from '../../base/errors/http-error.js'
import {toJson} from '../../base/values/json.js'
import {Binary, isDict, member, setOwn, type Value} from '../../base/values/value.js'

/** The input as JSON, with each binary value written to a file in `folder`, and replaced by its path. */
export async function writeInput(input: Value, folder: string): Promise<string> {
  const paths = new Map<Binary, string>()

  function withPaths(value: Value): Value {
    if (Array.isArray(value)) return value.map(withPaths)
    if (isDict(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, withPaths(item)]))
    if (!(value instanceof Binary)) return value
    // Numbered, since an upload's own name is the client's choice.
    const path = paths.get(value) ?? join(folder, `input-${paths.size + 1}`)
    paths.set(value, path)
    return path
  }

  const json = toJson(withPaths(input))
  for (const [{bytes}, path] of paths) await writeFile(path, bytes, {flag: 'wx', mode: 0o600})
  return json
}

/** A program may pass on a path that it got from the client, so nothing outside the roots is read. */
async function readInside(path: string, roots: string[], maxSize: number): Promise<Uint8Array> {
  const real = await realpath(path)
  const realRoots = await Promise.all(roots.map(root => realpath(root).catch(() => undefined)))
  if (!realRoots.some(root => root !== undefined && real.startsWith(join(root, sep))))
    throw internalError('is outside TMPDIR and exec-file-roots')
  // Opening a FIFO would otherwise wait for ever.
  const file = await open(real, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK)
  try {
    const stats = await file.stat()
    if (!stats.isFile()) throw internalError('is not a regular file')
    if (stats.size > maxSize) throw internalError('brings the files to more than exec-max-files-size')
    const bytes = Buffer.alloc(stats.size)
    const {bytesRead} = await file.read(bytes, 0, bytes.length, 0)
    if (bytesRead < bytes.length) throw internalError('could not be read whole')
    return bytes
  } finally {
    await file.close()
  }
}

const maxFiles = 1000

/** Reads what a child lists under `files`: at most `maxSize` bytes in all. */
export async function readFiles(listed: Value, roots: string[], maxSize: number): Promise<Record<string, Binary>> {
  if (!isDict(listed) || Object.keys(listed).length > maxFiles)
    throw internalError(`The "files" of a command must be a map of at most ${maxFiles} entries`)
  const files: Record<string, Binary> = {}
  let room = maxSize
  for (const [name, entry] of Object.entries(listed)) {
    const text = (key: string): string | undefined => member(entry, key)?.toString()
    const path = typeof entry === 'string' ? entry : member(entry, 'path')
    if (typeof path !== 'string') throw internalError(`The file "${name}" of a command has no path`)
    const bytes = await readInside(path, roots, room).catch(error => {
      const reason = error instanceof HttpError ? error.extras.detail : `cannot be read (${error.code})`
      throw internalError(`The file "${name}" of a command ${reason}`)
    })
    room -= bytes.length
    setOwn(files, name, new Binary(bytes, text('type'), text('filename') ?? basename(path)))
  }
  return files
}
