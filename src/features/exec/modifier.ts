import {internalError, messageOf} from '../../base/errors/http-error.js'
import {answerBudget, readJson} from '../../base/values/large-json.js'
import {runInSlices} from '../../base/values/slices.js'
import {type Dict, isDict} from '../../base/values/value.js'
import {withOptions} from '../../config/options/table.js'
import {compileValue} from '../../config/refs/resolve.js'
import {readKey} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import {replyOfJson} from '../../pipeline/description.js'
import {asCall} from '../../pipeline/effects.js'
import {defineModifier} from '../../pipeline/handler.js'
import {applyResult} from '../../pipeline/program-result.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {inSequence, type Outcome, type Step} from '../../pipeline/step.js'
import type {Exit} from './child.js'
import {compileCommand} from './command.js'
import {readFiles, writeInput} from './files.js'
import {execOptions} from './options.js'
import {runChild} from './run.js'

async function parseOutput({status, output}: Exit, label: string, maxValues: number): Promise<Dict> {
  if (status !== 0) throw internalError(`${label} exited with status ${status}`)
  try {
    const result = await runInSlices(readJson(output, {budget: answerBudget(output.length, maxValues)}), {})
    if (isDict(result)) return result
    throw new Error('it is another kind of value')
  } catch (error) {
    throw internalError(
      `The output of ${label} must be a JSON object: ${output.length ? messageOf(error) : 'it is empty'}`,
    )
  }
}

export const exec = defineModifier({
  key: 'exec',
  onPath: 'ignored',
  keys: T => {
    const cmd = T.OneOrMany(T.Value(), 'A list of words, or text that is split into words. No shell runs')
    const input = T.Optional(T.Value('Sent to standard input as JSON; by default {args: …}'))
    const timeout = T.Optional(T.Duration('In place of exec-timeout'))
    const description = 'A program that runs before the handler'
    return {exec: T.Union([T.String(), T.Array(T.Value()), T.Object({cmd, input, timeout})], {description})}
  },
  wrap(spec, context, compileInner) {
    const {review} = context
    const options = withOptions(execOptions, context.options)
    const written: unknown = spec.exec
    const settings: Dict = isDict(written) ? written : {}
    const command = isDict(written) ? compileCommand(written, 'cmd', context) : compileCommand(spec, 'exec', context)
    command.timeout = readKey(review, settings, 'timeout', parseDuration) ?? command.timeout
    const inputOf = compileValue(settings.input ?? {args: '{args}'}, context.references(settings, 'input'))
    context.route.hasOpenArgs = true

    async function finish(exchange: Exchange, exit: Exit, folder: string): Promise<Outcome> {
      const result = await parseOutput(exit, command.label, exchange.maxJsonValues)
      if (result.files) {
        const roots = [folder, ...options['exec-file-roots']]
        const files = await readFiles(result.files, roots, options['exec-max-files-size'])
        exchange.content = {...exchange.content, files: {...exchange.content.files, ...files}}
      }
      return applyResult(result, exchange, command.label)
    }

    const run: Step = exchange => {
      const input = inputOf(exchange)
      return runChild(command, exchange, {
        prepare: folder => writeInput(input, folder),
        finish: (exit, folder) => finish(exchange, exit, folder),
      })
    }
    return inSequence([asCall(run), compileInner()])
  },
  describe: () => ({
    replies: 'maybe',
    repliesWith: () => [replyOfJson({})],
    errors: ['busy', 'program-timeout'],
    runsCode: true,
  }),
})
