import {once} from 'node:events'
import {connect, createServer} from 'node:net'

const notReady = Buffer.from('\xff\x17\x04#08S01WSREP has not yet prepared node for application use', 'latin1')
const unanswered = [0x01, 0x19]

/** Answers as a Galera node does that has lost its cluster. */
function refuseCommands(data, client) {
  for (let at = 0; at < data.length; at += 4 + data.readUIntLE(at, 3))
    if (!unanswered.includes(data[at + 4])) client.write(Buffer.concat([Buffer.of(notReady.length, 0, 0, 1), notReady]))
}

/** A way to a test database that can be stopped, frozen, not ready, or broken just after it has passed on some text. */
export async function startRelay(targetPort) {
  const sockets = new Set()
  const relay = {sent: '', frozen: false, notReady: false, breakAfter: undefined}
  const server = createServer({noDelay: true}, client => {
    const target = connect({port: targetPort, host: '127.0.0.1', noDelay: true})
    for (const socket of [client, target]) sockets.add(socket.on('error', () => {}))
    client.on('close', () => target.end())
    target.on('close', () => client.destroy())
    target.on('data', data => relay.frozen || client.write(data))
    client.on('data', data => {
      if (relay.frozen) return
      // Packets of the login are not numbered 0.
      if (relay.notReady && data[3] === 0) return refuseCommands(data, client)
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
