import {once} from 'node:events'
import {connect, createServer} from 'node:net'

/** A way to a test database that can be stopped, frozen, or broken just after it has passed on some text. */
export async function startRelay(targetPort) {
  const sockets = new Set()
  const relay = {sent: '', frozen: false, breakAfter: undefined}
  const server = createServer({noDelay: true}, client => {
    const target = connect({port: targetPort, host: '127.0.0.1', noDelay: true})
    for (const socket of [client, target]) sockets.add(socket.on('error', () => {}))
    client.on('close', () => target.end())
    target.on('close', () => client.destroy())
    target.on('data', data => relay.frozen || client.write(data))
    client.on('data', data => {
      if (relay.frozen) return
      relay.sent += data.toString('latin1')
      target.write(data)
      if (!relay.breakAfter || !data.includes(relay.breakAfter)) return
      relay.breakAfter = undefined
      client.destroy()
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const {port} = server.address()
  return Object.assign(relay, {
    address: `127.0.0.1:${port}`,
    start: () => once(server.listen(port, '127.0.0.1'), 'listening'),
    stop() {
      for (const socket of sockets) socket.destroy()
      return new Promise(resolve => server.close(resolve))
    },
  })
}
