import {extname} from 'node:path'
import {lookup} from 'mrmime'

/** mrmime leaves out vendors' and unregistered types. */
const moreTypes = new Map([
  ['.ico', 'image/x-icon'],
  ['.tar', 'application/x-tar'],
  ['.docx', 'application/vnd.openxmlformats-officedocument.wordprocessingml.document'],
  ['.xlsx', 'application/vnd.openxmlformats-officedocument.spreadsheetml.sheet'],
  ['.pptx', 'application/vnd.openxmlformats-officedocument.presentationml.presentation'],
])

export function mediaTypeOf(name: string): string {
  const extension = extname(name).toLowerCase()
  const type = moreTypes.get(extension) ?? lookup(extension)
  // mrmime's table is a plain object, in which ".constructor" finds a function.
  if (typeof type !== 'string') return 'application/octet-stream'
  return type.startsWith('text/') ? `${type}; charset=utf-8` : type
}
