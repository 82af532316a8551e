/** Finds groups that a config names and that its `groups` table lacks. */

import {nearMiss, suggest} from '../../config/near-miss.js'
import type {Reviewed} from '../../routing/review.js'
import {Catalog, type CatalogQuery} from '../../sql/analysis/catalog.js'
import {referencesOf} from '../../sql/analysis/references.js'
import {tokenize} from '../../sql/analysis/tokens.js'
import {quoteName} from '../../sql/lexer.js'
import {errnoOf} from '../../sql/results/errors.js'

const builtIn = ['authenticated', 'unauthenticated']
/** Of a larger table, nothing is claimed. */
const maxGroups = 100_000

interface Mention {
  name: string
  container: object
  key: string
}

function mentionsIn({accessRules, reads, config}: Reviewed): Mention[] {
  const inRules = accessRules.flatMap(container =>
    ['allow', 'deny'].flatMap(key =>
      [container[key] ?? []]
        .flat()
        .flatMap(entry => (/^[$@]/.test(String(entry)) ? {name: String(entry).slice(1), container, key} : [])),
    ),
  )
  const inReferences = reads.flatMap(({reference: {root, path}, container, key}) =>
    root === 'group' && path[0] ? {name: path[0], container, key} : [],
  )
  const key = 'second-factor-groups'
  const inOptions = config.options[key].map(name => ({name, container: config.rawOptions, key}))
  // A near miss of a built-in group in a rule has its warning already.
  const ownInRules = inRules.filter(({name}) => !nearMiss(name, builtIn))
  return [...ownInRules, ...[...inReferences, ...inOptions].filter(({name}) => !builtIn.includes(name))]
}

/** The SQL of the lookups and logins, and of the procedures that they reach, each with the database that it runs in. */
async function sessionSql({manifest}: Reviewed, catalog: Catalog): Promise<Map<string, string>> {
  const home = await catalog.currentSchema()
  const lookups = manifest.statements.filter(({definition}) => definition.shape === 'sets')
  const texts = new Map(lookups.map(({definition}) => [definition.sql, home]))
  for (const [text, from] of texts)
    for (const {schema = from, name} of referencesOf(tokenize(text)).procedures) {
      const procedure = await catalog.routine('PROCEDURE', schema, name)
      // The user may not read every body, but the shipped lookup and JmpAPI's are known by their name.
      if (procedure) texts.set(procedure.body ?? (name === 'AuthSession' ? 'SELECT name FROM `groups`' : ''), schema)
    }
  return texts
}

function readsGroupsTable(sql: string): boolean {
  const tokens = tokenize(sql)
  return tokens.some(
    ({name}, at) =>
      name === 'groups' && ['FROM', 'JOIN', ','].includes(tokens[at - 1]?.key ?? '') && tokens[at + 1]?.key !== '.',
  )
}

export async function checkGroups(reviewed: Reviewed, query: CatalogQuery): Promise<void> {
  const mentions = mentionsIn(reviewed)
  if (!mentions.length) return
  const schemas = await sessionSql(reviewed, new Catalog(query))
  const texts = [...schemas.keys()]
  const schema = [...schemas].find(([text]) => readsGroupsTable(text))?.[1]
  if (!schema) return
  const rows = await query(`SELECT name FROM ${quoteName(schema)}.\`groups\` LIMIT ${maxGroups}`, []).catch(error =>
    errnoOf(error) && !error.fatal ? undefined : Promise.reject(error),
  )
  if (!rows || rows.length === maxGroups) return
  const names = new Set([...rows.map(([name]) => String(name)), ...builtIn])
  for (const {name, container, key} of mentions) {
    // The SQL may hand out a group of its own.
    if (names.has(name) || texts.some(text => text.includes(`'${name}'`) || text.includes(`"${name}"`))) continue
    const mend = suggest(name, names) || '; create it, or correct the name'
    // A group can be made later. But a slip in that option leaves its members with no second factor, unseen.
    const isSlip = container === reviewed.config.rawOptions && nearMiss(name, names)
    reviewed.problems.report(isSlip ? 'flaw' : 'warning', container, key, `the group "${name}" does not exist${mend}`)
  }
}
