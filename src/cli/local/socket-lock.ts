import {once} from 'node:events'
import {rmSync} from 'node:fs'
import {connect, createServer} from 'node:net'

/**
 * Holds a Unix socket at `path` for the life of this process. If another process has it, resolves with that one's ID.
 * Unlike a PID file, a socket that was left behind cannot be taken for a live one. The path must be short.
 */
export async function takeLock(path: string): Promise<string | undefined> {
  if (await listen(path)) return undefined
  const holder = await askHolder(path)
  if (holder !== undefined) return holder
  rmSync(path, {force: true})
  return takeLock(path)
}

async function listen(path: string): Promise<boolean> {
  const server = createServer(socket => socket.on('error', () => {}).end(String(process.pid)))
  try {
    await once(server.listen(path).unref(), 'listening')
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return false
    throw error
  }
  process.once('exit', () => server.close())
  return true
}

function askHolder(path: string): Promise<string | undefined> {
  return new Promise(resolve => {
    connect(path)
      .once('data', id => resolve(String(id)))
      // A suspended process accepts, and says nothing.
      .setTimeout(5000, () => resolve('unknown'))
      .on('error', () => resolve(undefined))
  })
}
