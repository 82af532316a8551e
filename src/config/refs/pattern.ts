import {RE2JS} from 're2js'

/**
 * An RE2 pattern, whose matching takes time linear in the text. Its Error continues "<key> …".
 * With `dotAll`, `.` matches a line break too.
 */
export function compilePattern(source: string, dotAll = false): RE2JS {
  try {
    return RE2JS.compile(source, dotAll ? RE2JS.DOTALL : 0)
  } catch (error) {
    throw new Error(`is not an RE2 pattern: ${(error as Error).message.replace(/^error parsing regexp: /, '')}`)
  }
}
