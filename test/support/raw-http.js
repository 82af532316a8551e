import {connect} from 'node:net'

/** Writes bytes that no HTTP client would, and resolves with all that comes back: by the close, or when `until` fits. */
export function sendRaw(url, text, {until, patience = 15_000} = {}) {
  const {hostname, port} = new URL(url)
  return new Promise(resolve => {
    let received = ''
    const socket = connect(Number(port), hostname, () => socket.write(text))
    socket.setTimeout(patience, () => socket.destroy())
    socket.on('data', chunk => {
      received += chunk
      if (until?.test(received)) socket.destroy()
    })
    socket.on('error', () => {}).on('close', () => resolve(received))
  })
}
