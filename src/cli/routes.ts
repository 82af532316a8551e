import {describeRules, type Restriction, restrictionsOf} from '../describe/audience.js'
import {type Endpoint, type SurveyedRoute, surveyEndpoints} from '../describe/survey.js'
import {reviewConfig} from '../routing/review.js'
import {parseArguments} from './arguments.js'

export const help = `Usage: jmpapi routes FILE… [--option value]

Lists the routes in the order in which they are tried, with who may call each. The rules of earlier routes that fall
through to it count too. It does not connect to the database.`

type Row = [methods: string, path: string, does: string, who: string]

const widestColumn = 40

export async function run(args: string[]): Promise<number> {
  const {files, options} = parseArguments(args)
  if (!files.length) throw new Error('Name a config file; see jmpapi routes --help')
  const {config, manifest} = await reviewConfig({files, options})
  const byRoute = new Map<SurveyedRoute, Endpoint[]>()
  for (const endpoint of surveyEndpoints(config, manifest))
    byRoute.set(endpoint.route, [...(byRoute.get(endpoint.route) ?? []), endpoint])
  const rows = [...byRoute].flatMap(([route, endpoints]) => rowsOf(route, endpoints))
  console.log(tabulate([['METHOD', 'PATH', 'DOES', 'WHO MAY'], ...rows]))
  return 0
}

/** One row, unless earlier routes treat its methods or its alternative paths differently. */
function rowsOf({info, steps, replies}: SurveyedRoute, endpoints: Endpoint[]): Row[] {
  const telling = steps.filter(step => replies === 'never' || step.replies !== 'never')
  const names = new Set(telling.filter(step => !step.unlisted).map(step => step.name))
  const does = [...names, ...(replies === 'never' ? ['falls through'] : [])].join(', ')
  const audiences = endpoints.map(audienceOf)
  if (new Set(audiences).size === 1) return [[info.methods.join('|'), info.path, does, audiences[0] ?? '']]
  const hasAlternatives = endpoints.some(({template}) => template !== endpoints[0]?.template)
  return endpoints.map((endpoint, index) => [
    endpoint.method,
    hasAlternatives ? pathOf(endpoint) : info.path,
    does,
    audiences[index] ?? '',
  ])
}

const pathOf = ({template}: Endpoint): string =>
  template.map(piece => (typeof piece === 'string' ? piece : piece.name ? `{${piece.name}}` : piece.pattern)).join('')

function audienceOf(endpoint: Endpoint): string {
  if (endpoint.shadowedBy) return `never reached: ${endpoint.shadowedBy.info.path} answers first`
  const rules = restrictionsOf(endpoint)
  const always = rules.filter(({certain, argument}) => certain && !argument)
  const others = rules.filter(rule => !always.includes(rule))
  return [always.map(describe).join(', and ') || 'anyone', ...others.map(describe)].join('; ')
}

function describe(rule: Restriction): string {
  const scope = rule.argument ? `to pass ${rule.argument}: ` : rule.certain ? '' : 'in some cases: '
  return `${scope}${describeRules(rule)}${rule.from === undefined ? '' : ` (by ${rule.from})`}`
}

function tabulate(rows: Row[]): string {
  const widths = [0, 1, 2].map(column =>
    rows.reduce((width, row) => Math.max(width, Math.min(widestColumn, row[column]?.length ?? 0)), 0),
  )
  return rows.map(row => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')).join('\n')
}
