import {formatProblem} from '../config/problems.js'
import {reviewConfig} from '../routing/review.js'
import {parseArguments} from './arguments.js'

export async function run(args: string[]): Promise<number> {
  const {files, options} = parseArguments(args)
  const {problems} = await reviewConfig({files, options})
  for (const problem of problems.list()) console.error(formatProblem(problem))
  return problems.list().some(problem => problem.severity === 'flaw') ? 1 : 0
}
