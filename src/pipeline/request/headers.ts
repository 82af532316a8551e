/** Whether a config or a program may set this header. The server alone says how a message is framed. */
export function isSettableHeader(name: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(name) && !/^(content-length|transfer-encoding|connection|upgrade)$/i.test(name)
}
