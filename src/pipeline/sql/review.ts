import {describeOldReference, hasKnownRoot, oldReference} from '../../config/old-syntax.js'
import type {Severity} from '../../config/problems.js'
import type {Reference} from '../../config/refs/template.js'
import {codeOf} from '../../sql/lexer.js'
import {type Arguments, definitionOf} from '../args/definitions.js'
import type {Context} from '../handler.js'
import {builtInRoots} from '../keep.js'
import {misplacedList} from './binding.js'
import {lostSql, referencesInComments} from './comments.js'
import type {SlottedSql} from './slots.js'
import type {SqlTemplate} from './template.js'
import {type Term, wholeTerms} from './terms.js'

type Report = (severity: Severity, message: string) => void

/** Reports the traps in the SQL at `container[key]`. Gives why it must not run at all, if it must not. */
export function reviewSql(template: SqlTemplate, container: object, key: string, context: Context): string | undefined {
  const {config, review, route, build} = context
  const report: Report = (severity, message) => review.report(severity, container, key, message)
  const asWritten = config.asWritten.get(container)?.get(key)
  const lost = asWritten && lostSql(template, asWritten)
  if (lost) {
    report('flaw', lost)
    return lost
  }
  // Other braces in a comment are prose.
  const isReal = ({root}: Reference): boolean =>
    root === 'out' || builtInRoots.includes(root) || build.keptNames.has(root)
  for (const {text} of referencesInComments(template, asWritten?.remark).filter(isReal))
    report('warning', `${text} is inside a comment, where it has no effect; move it out, or remove its braces`)
  reviewOldReferences(template, report)
  return reviewBindings(template, route.declaredArgs, report)
}

function reviewOldReferences({text}: SqlTemplate, report: Report): void {
  const code = codeOf(text)
  for (const {0: written, 1: name = '', index} of code.matchAll(oldReference)) {
    // After a value, as in `id %(n)m`, it is a remainder with an alias.
    const lacksValue = /([(,=<>+*/-]|\b(SELECT|LIKE|IN|LIMIT|OFFSET|AND|OR|BY|BETWEEN|THEN|ELSE))\s*$/i
    if (hasKnownRoot(name) || lacksValue.test(text.slice(0, index))) report('flaw', describeOldReference(written, name))
  }
}

/** Gives the fault of a `sort` argument that is out of place, since no SQL could be made of that. */
function reviewBindings({tokens}: SqlTemplate, declared: Arguments, report: Report): string | undefined {
  const terms = wholeTerms(tokens)
  let refusal: string | undefined
  for (const token of tokens) {
    if (!token.reference) continue
    const {text} = token.reference
    const type = definitionOf(token.reference, declared)?.type
    const term = terms.get(token)
    const fault = type === 'sort' ? misplacedSort(text, term) : term && boundTerm(text, term)
    if (fault) report('flaw', fault)
    if (type === 'sort') refusal ??= fault
    if (type === 'time')
      report('warning', `${text} has "type: time", so it is bound as text and its zone is lost; use "type: datetime"`)
  }
  return refusal
}

function boundTerm(text: string, {clause}: Term): string {
  return clause === 'ORDER BY'
    ? `${text} is bound as one value, so ORDER BY sorts nothing; use an argument with "type: sort" and "columns"`
    : `${text} is bound as one value, so GROUP BY makes one group; choose the column with CASE ("type: sort" is for ORDER BY)`
}

function misplacedSort(text: string, term: Term | undefined): string | undefined {
  if (term?.clause !== 'ORDER BY') return `${text} has "type: sort", so it can stand only as a whole term of ORDER BY`
  if (!term.isBare)
    return `${text} has "type: sort" and brings its own direction; remove ASC, DESC or what else is around it`
  return undefined
}

/** Gives the faults that keep the statement from running. */
export function reviewLists({slots}: SlottedSql, declared: Arguments, report: Report): string[] {
  const faults: string[] = []
  for (const {reference, place, within} of slots) {
    const type = reference.format ? undefined : definitionOf(reference, declared)?.type
    if (type === 'list' && place === 'in-element') faults.push(misplacedList(reference))
    const [inner = ''] = within
    if (type === 'list' && ['FIELD', 'FIND_IN_SET'].includes(inner))
      report(
        'flaw',
        `the list ${reference.text} is JSON text in ${inner}(…); test with IN (…), and order by FOR ORDINALITY in JSON_TABLE`,
      )
    if (type === 'string' && place === 'in-list')
      report('warning', `${reference.text} is one text; for IN, declare it as a list, as in {items: {}}`)
  }
  return faults
}
