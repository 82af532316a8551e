export type Level = 'error' | 'warn' | 'info' | 'debug'
export type LogFields = Record<string, string | number | boolean | null | undefined>
export type LogEntry = {time: number; level: Level; message: string; fields: LogFields}

const verbosityOf: Record<Level, number> = {error: 0, warn: 0, info: 1, debug: 2}
const maxFieldLength = 2000

let verbosity = 1
let sink = (entry: LogEntry): void => console.error(entry.level, entry.message, entry.fields)

/** Where this thread's entries go, and how many of them. */
export function setLogSink(newSink: (entry: LogEntry) => void): void {
  sink = newSink
}

export function setVerbosity(newVerbosity: number): void {
  verbosity = newVerbosity
}

export function isLogged(level: Level): boolean {
  return verbosityOf[level] <= verbosity
}

function logAt(level: Level): (message: string, fields?: LogFields) => void {
  return (message, fields = {}) => {
    if (!isLogged(level)) return
    for (const name in fields) {
      const value = fields[name]
      if (typeof value === 'string' && value.length > maxFieldLength)
        fields[name] = `${value.slice(0, maxFieldLength)}…`
    }
    sink({time: Date.now(), level, message, fields})
  }
}

/** The message is fixed text. What comes from a client goes in the fields; passwords and session IDs go nowhere. */
export const log = {error: logAt('error'), warn: logAt('warn'), info: logAt('info'), debug: logAt('debug')}
