/** The shapes that only some kinds of statement can have. The others are refused before they run. */

import type {Shape, StatementDefinition} from '../api.js'
import {type Outline, outlineOf} from './outline.js'

const outlines = new WeakMap<StatementDefinition, Outline>()

export function outlineFor(definition: StatementDefinition): Outline {
  const outline = outlines.get(definition) ?? outlineOf(definition.sql)
  outlines.set(definition, outline)
  return outline
}

const ignoringUpsert = 'cannot tell what happened under both IGNORE and ON DUPLICATE KEY UPDATE'

const rules: Partial<Record<Shape, (outline: Outline) => string | undefined>> = {
  affected({verb, isUpsert, ignoresErrors}) {
    // For a CALL the server adds up the rows that all its statements changed.
    if (!['INSERT', 'REPLACE', 'UPDATE', 'DELETE'].includes(verb))
      return 'needs an INSERT, REPLACE, UPDATE or DELETE; have a procedure SELECT its count, and use "return: one"'
    return isUpsert && ignoresErrors ? ignoringUpsert : undefined
  },
  id({verb, isUpsert, ignoresErrors, returnsRows}) {
    if (verb !== 'INSERT' && verb !== 'REPLACE')
      return 'needs an INSERT or REPLACE; have a procedure SELECT LAST_INSERT_ID(), and use "return: one"'
    if (returnsRows) return 'cannot go with RETURNING; use "return: one"'
    return isUpsert && ignoresErrors ? ignoringUpsert : undefined
  },
  page: ({verb}) =>
    verb === 'SELECT' || verb === 'CALL'
      ? undefined
      : 'needs a SELECT, or a CALL that gives the rows and then the total',
}

/** Why this SQL cannot have this shape. It needs no server. */
export function shapeFaultOf(definition: StatementDefinition): string | undefined {
  const problem = rules[definition.shape]?.(outlineFor(definition))
  return problem && `"return: ${definition.shape}" ${problem}`
}
