import {PacketReader} from './packets.js'

const [ok, moreData, switchPlugin, error] = [0x00, 0x01, 0xfe, 0xff]
const fullAuthentication = 4
/** The packets of a login are small. */
const maxPacketBytes = 1 << 20

export interface LoginEnds {
  toServer(bytes: Uint8Array): void
  toDriver(bytes: Buffer): void
}

/**
 * Reads what the server sends during a login over a local socket, and answers the plug-ins that want the password as
 * it is, such as PAM. The driver does that only over TLS or a socket that it opened itself. It gets all the rest.
 */
export function answerPasswordPrompts(password: string, {toServer, toDriver}: LoginEnds): (chunk: Buffer) => void {
  let plugin = ''

  function asksForPassword(payload: Buffer): boolean {
    const marker = payload[0]
    if (marker === ok || marker === error) plugin = ''
    else if (marker === switchPlugin) plugin = payload.toString('latin1', 1).split('\0', 1).join()
    if (plugin === 'caching_sha2_password') return marker === moreData && payload[1] === fullAuthentication
    return plugin === 'dialog' || plugin === 'mysql_clear_password'
  }

  const packets = new PacketReader((bytes, start, end) => {
    if (asksForPassword(bytes.subarray(start, end))) toServer(answer(password, (bytes[start - 1] as number) + 1))
    else toDriver(Buffer.from(bytes.subarray(start - 4, end)))
  }, maxPacketBytes)
  return chunk => packets.read(chunk, chunk.length)
}

function answer(password: string, sequence: number): Buffer {
  const packet = Buffer.from(`....${password}\0`)
  packet.writeUIntLE(packet.length - 4, 0, 3)
  packet[3] = sequence
  return packet
}
