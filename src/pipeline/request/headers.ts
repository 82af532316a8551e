/** Whether a config or a program may set this header. The server alone says how a message is framed. */
export function isSettableHeader(name: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(name) && !/^(content-length|transfer-encoding|connection|upgrade)$/i.test(name)
}

/** Whether If-None-Match lists the tag, weak or strong (RFC 9110, section 13.1.2). */
export function matchesEtag(ifNoneMatch: string, etag: string): boolean {
  const bare = (tag: string): string => tag.trim().replace(/^W\//, '')
  return ifNoneMatch !== '' && ifNoneMatch.split(',').some(tag => bare(tag) === '*' || bare(tag) === bare(etag))
}
