import type {Prepared} from './replies.js'

/** The server holds some hundreds of bytes for each placeholder, so forms are bounded by their length too. */
const maxFormCharacters = 128 << 10
const maxForms = 64

/** The statements that must be closed to make room for another. Forms get a quarter of the room at most. */
export function toEvict(held: Iterable<Prepared>, limit: number, sql: string, isForm: boolean): Prepared[] {
  const oldestFirst = [...held].sort((a, b) => a.lastUse - b.lastUse)
  const forms = isForm ? oldestFirst.filter(prepared => prepared.isForm) : []
  const evicted: Prepared[] = []
  let characters = forms.reduce((sum, form) => sum + form.sql.length, sql.length)
  for (const form of forms) {
    if (forms.length - evicted.length < Math.min(maxForms, limit >> 2) && characters <= maxFormCharacters) break
    evicted.push(form)
    characters -= form.sql.length
  }
  return evicted.length === 0 && oldestFirst.length >= limit ? oldestFirst.slice(0, 1) : evicted
}
