/** Rare, heavy work runs in a process of its own, since a thread would leave its memory with the gateway. */
import {fork} from 'node:child_process'
import {once} from 'node:events'
import {messageOf} from '../errors/http-error.js'

type Answer<Result> = {result: Result} | {failure: string}

const maxRunMs = 60_000

/** Node's flags that change how modules load or compile. Others, such as --eval or --inspect, must not be repeated. */
function loaderFlags(): string[] {
  const takesValue = /^(-r|-C|--require|--import|--conditions|--(experimental-)?loader)$/
  return process.execArgv.filter(
    (flag, index, all) =>
      takesValue.test(flag.split('=')[0] ?? '') ||
      flag.startsWith('--experimental-') ||
      flag === '--no-opt' ||
      takesValue.test(all[index - 1] ?? ''),
  )
}

/** Runs a script that calls `answerJob`. `what` starts a failure's message, as in "Loading the config". */
export async function runInChildProcess<Result>(script: URL, job: object, what: string): Promise<Result> {
  const child = fork(script, {
    serialization: 'advanced',
    execArgv: loaderFlags(),
    timeout: maxRunMs,
    killSignal: 'SIGKILL',
  })
  try {
    const answer = await new Promise<Answer<Result>>((resolve, reject) => {
      child.on('message', resolve).on('error', reject)
      child.on('close', (code, signal) => {
        reject(
          new Error(`${what} ${child.killed ? 'took over a minute' : `ended with ${signal ?? `exit code ${code}`}`}`),
        )
      })
      child.send(job)
    })
    if ('failure' in answer) throw new Error(answer.failure)
    return answer.result
  } finally {
    child.kill('SIGKILL')
  }
}

export async function answerJob<Job, Result>(work: (job: Job) => Promise<Result>): Promise<void> {
  process.on('disconnect', () => process.exit())
  const [job] = await once(process, 'message')
  const answer: Answer<Result> = await work(job).then(
    result => ({result}),
    error => ({failure: messageOf(error)}),
  )
  process.send?.(answer)
}
