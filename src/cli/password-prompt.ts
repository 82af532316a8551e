import {createInterface} from 'node:readline'
import {Writable} from 'node:stream'

const maxInputBytes = 8192

/** Asks twice on a terminal, without echo. Otherwise takes the first line of standard input. */
export function readNewPassword(): Promise<string> {
  return process.stdin.isTTY ? askTwice() : readFirstLine()
}

async function askTwice(): Promise<string> {
  // readline turns the terminal's echo off and does its own, which here goes nowhere.
  const output = new Writable({write: (_chunk, _encoding, done) => done()})
  const terminal = createInterface({input: process.stdin, output, terminal: true, historySize: 0})
  const lines = terminal[Symbol.asyncIterator]()
  async function ask(prompt: string): Promise<string> {
    process.stderr.write(prompt)
    const {done, value} = await lines.next()
    process.stderr.write('\n')
    if (done) throw new Error('Cancelled')
    return value
  }
  try {
    const password = await ask('New password: ')
    if ((await ask('Again: ')) !== password) throw new Error('The two passwords differ')
    return password
  } finally {
    terminal.close()
  }
}

async function readFirstLine(): Promise<string> {
  let input = Buffer.alloc(0)
  for await (const chunk of process.stdin) {
    input = Buffer.concat([input, chunk])
    if (input.includes('\n') || input.length > maxInputBytes) break
  }
  const [line] = new TextDecoder().decode(input).split(/\r?\n/, 1)
  if (!line) throw new Error('No password was given on standard input')
  return line
}
