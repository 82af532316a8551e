/**
 * A late `res.upgrade` cannot run in its own `res.cork`: uWS then reads the new websocket's memory as HTTP state, and now
 * and then closes it. Outside any cork it is sound, but prints a warning each time. So it
 * runs in the cork of a spare response: one that the thread has requested from itself, and never answers.
 */
import {connect} from 'node:net'
import {type HttpResponse, loadUws, type TemplatedApp} from '../../native/uws.js'

const patienceMs = 2000

let app: TemplatedApp | undefined
let spare: HttpResponse | undefined
let opening: Promise<void> | undefined

/** Resolves even if it fails. Its port is on loopback, and listens only until the request has come. */
function openSpare(): Promise<void> {
  closeSpareCork()
  const uws = loadUws()
  const own = uws.App()
  app = own
  return new Promise(resolve => {
    const timer = setTimeout(resolve, patienceMs).unref()
    own.listen('127.0.0.1', 0, listener => {
      if (!listener) return resolve()
      let isListening = true
      own.any('/*', res => {
        if (!isListening) return void res.close()
        isListening = false
        uws.us_listen_socket_close(listener)
        spare = res.onAborted(() => {
          spare = undefined
          opening = undefined
        })
        clearTimeout(timer)
        resolve()
      })
      const client = connect(uws.us_socket_local_port(listener), '127.0.0.1').unref()
      client.on('error', () => resolve()).write('GET / HTTP/1.1\r\nHost: spare\r\n\r\n')
    })
  })
}

/** Runs `write` soon, outside every uWS callback, and with no cork on the socket that it writes to. */
export function inSpareCork(write: () => void): void {
  opening ??= openSpare()
  void opening.then(() => setImmediate(() => (spare ? spare.cork(write) : write())))
}

/** A thread that ends with a uWS app open aborts the process. The next use opens another. */
export function closeSpareCork(): void {
  app?.close()
  app = undefined
  spare = undefined
  opening = undefined
}
