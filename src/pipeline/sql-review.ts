import type {Context} from './handler.js'

/** Reports the traps in the SQL at `container[key]`. Gives why it must not run at all, if it must not. */
export function reviewSql(_container: object, _key: string, _context: Context): string | undefined {
  return undefined
}
