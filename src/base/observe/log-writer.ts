import {createWriteStream, openSync} from 'node:fs'
import type {Writable} from 'node:stream'
import type {LogEntry} from './log.js'
import {counter} from './metrics.js'

export interface LogOptions {
  log: string | undefined
  'log-format': 'auto' | 'json' | 'text'
  verbosity: number
}

export const droppedLogLines = counter('log_dropped_total', 'Log lines dropped because the log could not keep up')

const maxUnwrittenBytes = 8 << 20

function asJson({time, level, message, fields}: LogEntry): string {
  return JSON.stringify({time: new Date(time).toISOString(), level, message, ...fields})
}

function asText({time, level, message, fields}: LogEntry): string {
  const pairs = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ` ${name}=${/^[\w./:@-]+$/.test(String(value)) ? value : JSON.stringify(value)}`)
  return `${new Date(time).toISOString()} ${level.toUpperCase().padEnd(5)} ${message}${pairs.join('')}`
}

/** JSON leaves these as they are, and a terminal acts on them. */
function escapeControls(line: string): string {
  return line.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, char => {
    return `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`
  })
}

/** Writes one line per entry, to a file or to standard output. */
export class LogWriter {
  readonly #stream: Writable
  readonly #format: (entry: LogEntry) => string
  readonly #onError = (): void => droppedLogLines.inc()

  constructor(options: LogOptions) {
    this.#stream = options.log ? createWriteStream('', {fd: openSync(options.log, 'a', 0o640)}) : process.stdout
    this.#stream.on('error', this.#onError)
    const onTerminal = !options.log && process.stdout.isTTY
    this.#format =
      options['log-format'] === 'text' || (options['log-format'] === 'auto' && onTerminal) ? asText : asJson
  }

  write(entries: LogEntry[]): void {
    if (this.#stream.writableLength > maxUnwrittenBytes) droppedLogLines.inc(entries.length)
    else this.#stream.write(entries.map(entry => `${escapeControls(this.#format(entry))}\n`).join(''))
  }

  async close(): Promise<void> {
    if (this.#stream === process.stdout) this.#stream.off('error', this.#onError)
    else await new Promise(resolve => this.#stream.end(resolve))
  }
}
