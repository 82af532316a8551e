const maxNameLength = 200

/** The parameters that name a download, with a plain stand-in for old clients (RFC 6266, section 4.3). */
export function filenameParameters(given: string): string {
  const name = [...given.toWellFormed().replace(/[\p{Cc}\p{Bidi_Control}/\\]/gu, '_')].slice(-maxNameLength).join('')
  const plain = name
    .normalize('NFD')
    .replace(/\p{M}/gu, '')
    .replace(/[^ -~]|["%]/gu, '_')
  const encoded = encodeURIComponent(name).replace(
    /['()*]/g,
    char => `%${char.charCodeAt(0).toString(16).toUpperCase()}`,
  )
  return plain === name ? `filename="${name}"` : `filename="${plain}"; filename*=UTF-8''${encoded}`
}

/** A header as written, but for a download's name that is not ASCII, which clients would read as Latin-1. */
export function headerValue(name: string, text: string): string {
  if (name.toLowerCase() !== 'content-disposition' || /^[ -~]*$|filename\*/i.test(text)) return text
  return text.replace(/\bfilename=(?:"((?:[^"\\]|\\.)*)"|([^;]*))/i, (_, quoted?: string, bare = '') =>
    filenameParameters(quoted?.replace(/\\(.)/g, '$1') ?? bare.trim()),
  )
}
