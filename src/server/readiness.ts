import {setTimeout as sleep} from 'node:timers/promises'
import type {Database} from '../sql/api.js'

const answerMs = 500
const maxWaitMs = 2000

/** Whether the database answers. However often it is asked, it runs at most two statements a second. */
export function watchDatabase(database: Database): () => Promise<boolean> {
  const probe = database.prepare({sql: 'SELECT 1', shape: 'pass', label: 'readiness', timeout: maxWaitMs})
  let answer: Promise<boolean> | undefined

  async function ask(): Promise<boolean> {
    const answered = probe.run([], {aborted: false}).then(
      () => true,
      () => false,
    )
    const answers = await Promise.race([answered, sleep(maxWaitMs, false, {ref: false})])
    setTimeout(() => {
      answer = undefined
    }, answerMs).unref()
    return answers
  }

  return () => {
    answer ??= ask()
    return answer
  }
}
