/** Follows every path through a CALL, to find whether a conflict can come after something has been committed. */

import {conflictErrors} from '../results/errors.js'
import {type Part, partsOf} from './blocks.js'
import type {Catalog, Source} from './catalog.js'
import type {Clause} from './clauses.js'
import {reachesOnlyTransactional} from './engines.js'
import {hasVersionedComment, isFarReachingSet} from './facts.js'
import {outlineOf} from './outline.js'
import {referencesOf} from './references.js'
import {type Token, tokenize, wordSet} from './tokens.js'
import {reachOf} from './verdict.js'

export interface Commits {
  /** The most that can follow a commit. `anything` also stands for a text that cannot be followed. */
  followedBy: 'nothing' | 'plain reads' | 'anything'
  /** The routines and views on which that rests. */
  sources: Source[]
}

/** Where a path can stand, as bits of a set: under autocommit, in a transaction, having written in it, past a commit. */
const State = {idle: 1, open: 2, written: 4, committed: 8} as const
const Effect = {none: 0, read: 1, lock: 2, write: 3} as const

const writers = wordSet('INSERT UPDATE DELETE REPLACE')
const evaluators = wordSet('SELECT WITH VALUES ( SET DECLARE DO')
const inert = wordSet('GET FETCH CLOSE SAVEPOINT RELEASE')
const lockingWords = wordSet('UPDATE LOCK WAIT NOWAIT')
/** These change when the server commits, how a read can fail, or what the warnings show. */
const unsureWords = wordSet(
  'AUTOCOMMIT COMPLETION_TYPE CHAIN MAX_ERROR_COUNT LOCK_WAIT_TIMEOUT GET_LOCK OUTFILE DUMPFILE',
)
const maxClauses = 2000
const maxDepth = 16

export async function commitsOf(sql: string, inTransaction: boolean, catalog: Catalog): Promise<Commits> {
  const {verb, verbEnd} = outlineOf(sql)
  // Triggers and functions cannot commit.
  if (verb === 'SELECT' || writers.has(verb)) return {followedBy: 'nothing', sources: []}
  const paths = new Paths(catalog)
  const start = verb === 'CALL' ? verbEnd - verb.length : 0
  if (hasUnsureWord(tokenize(sql.slice(0, start)))) paths.giveUp()
  await paths.text(sql.slice(start), await catalog.currentSchema(), inTransaction ? State.written : State.idle, 0)
  // A handler drops the server's warning that a deadlock left something, also of a transaction's earlier statements.
  const mayHideWarning = paths.resignals && paths.commits.followedBy !== 'anything'
  if (mayHideWarning && (inTransaction || !(await reachesOnlyTransactional(sql, catalog)))) paths.giveUp()
  return paths.commits
}

/** One routine's text, or the statement's. */
interface Scope {
  sql: string
  schema: string
  depth: number
  /** The states at each LEAVE and ITERATE so far. They are taken to reach the end of every block and loop. */
  jumps: number
  /** The most that opening one of its cursors does. */
  cursors: number
}

class Paths {
  readonly commits: Commits = {followedBy: 'nothing', sources: []}
  resignals = false
  readonly #catalog: Catalog
  #clauses = 0
  /** A handler may catch a SIGNAL. */
  #catches = false

  constructor(catalog: Catalog) {
    this.#catalog = catalog
  }

  /** Like the methods below, it takes the states before and gives those after. */
  text(sql: string, schema: string, states: number, depth: number): Promise<number> | number {
    const tokens = tokenize(sql)
    if (depth > maxDepth || hasVersionedComment(sql) || hasUnsureWord(tokens)) return this.giveUp()
    return this.#sequence(partsOf(tokens), {sql, schema, depth, jumps: 0, cursors: Effect.none}, states)
  }

  giveUp(): number {
    this.commits.followedBy = 'anything'
    return 0
  }

  async #sequence(parts: Part[], scope: Scope, before: number): Promise<number> {
    let states = before
    for (const part of parts) states = await this.#part(part, scope, states)
    return states
  }

  async #part(part: Part, scope: Scope, states: number): Promise<number> {
    if (this.commits.followedBy === 'anything' || ++this.#clauses > maxClauses) return this.giveUp()
    if (part.kind === 'clause') return this.#clause(part.clause, scope, states)
    if (part.kind === 'handler') return this.#handler(part, scope, states)
    if (part.kind === 'block') return (await this.#sequence(part.parts, scope, states)) | scope.jumps
    let after = 0
    if (part.kind === 'choice') for (const arm of part.arms) after |= await this.#sequence(arm, scope, states)
    else
      for (let next = states; next !== after; ) {
        after = next
        next |= (await this.#sequence(part.parts, scope, after)) | scope.jumps
      }
    return after
  }

  /** Two kinds are followed: one that passes its error on, and one that only notes that no row was found. */
  async #handler({exits, conditions, body}: Part & {kind: 'handler'}, scope: Scope, states: number): Promise<number> {
    const parts = body.kind === 'block' ? body.parts : [body]
    const statements = parts.map(part => (part.kind === 'clause' ? part.clause.tokens : []))
    const last = statements.at(-1) ?? []
    const onlyRollsBack = statements.slice(0, -1).every(([first]) => first?.key === 'ROLLBACK' || first?.key === 'GET')
    if (onlyRollsBack && last[0]?.key === 'RESIGNAL' && !maySignalConflict(last)) {
      this.resignals = true
      if (conditions.every(({key}) => key === 'SQLEXCEPTION' || key === ',' || conflictErrors.has(Number(key))))
        return states
      // A warning that is passed on stops nothing, so the routine goes on after the handler's block.
      scope.jumps |= State.committed
      return exits ? states : this.giveUp()
    }
    if (exits || conditions.map(({key}) => key).join(' ') !== 'NOT FOUND') return this.giveUp()
    this.#catches = true
    for (const tokens of statements)
      if (tokens[0]?.key !== 'SET' || isFarReachingSet(tokens) || (await this.#effectOf(tokens, scope)))
        return this.giveUp()
    return states
  }

  async #clause({isStatement, marks, tokens}: Clause, scope: Scope, states: number): Promise<number> {
    const [first = '', second] = tokens.slice(0, 2).map(({key}) => key)
    const has = (word: string): boolean => tokens.some(({key}) => key === word)
    if (!isStatement) {
      const effect = Math.max(await this.#effectOf(tokens, scope), marks.at(-1)?.word === 'FOR' ? scope.cursors : 0)
      // The arms after a condition would not see its write.
      return effect === Effect.write ? this.giveUp() : this.#apply(effect, states)
    }
    if (writers.has(first)) return this.#apply(Effect.write, states)
    if (first === 'CALL') return this.#call(tokens, scope, states)
    if (first === 'OPEN')
      return this.#apply(Math.max(scope.cursors, await this.#effectOf(tokens.slice(2), scope)), states)
    if (inert.has(first) || (first === 'ROLLBACK' && has('TO'))) return states
    // A rollback is no better than a commit, since what it says of tables that cannot roll back is soon lost.
    if (first === 'COMMIT' || first === 'ROLLBACK') return afterCommit(states, State.idle)
    if (first === 'BEGIN' || (first === 'START' && second === 'TRANSACTION'))
      return states & (State.written | State.committed) ? this.giveUp() : afterCommit(states, State.open)
    if (first === 'LEAVE' || first === 'ITERATE') {
      scope.jumps |= states
      return 0
    }
    if (first === 'SIGNAL' || first === 'RESIGNAL') {
      if (maySignalConflict(tokens)) this.#apply(Effect.lock, states)
      return !this.#catches && isErrorState(tokens, scope.sql) ? 0 : states
    }
    if (!evaluators.has(first) || isFarReachingSet(tokens)) return this.giveUp()
    const effect = await this.#effectOf(tokens, scope)
    // DO turns an error into a warning, and goes on without the transaction.
    if (first === 'DO' && effect) return this.giveUp()
    if (first !== 'DECLARE' || !has('CURSOR')) return this.#apply(effect, states)
    scope.cursors = Math.max(scope.cursors, effect)
    return states
  }

  async #call(tokens: Token[], scope: Scope, before: number): Promise<number> {
    const {schema = scope.schema, name = ''} = referencesOf(tokens).procedures[0] ?? {}
    const opening = tokens.findIndex(({key}) => key === '(')
    const states = opening < 0 ? before : this.#apply(await this.#effectOf(tokens.slice(opening), scope), before)
    const routine = await this.#catalog.routine('PROCEDURE', schema, name)
    if (!routine?.body || !routine.source || /ORACLE|MSSQL/.test(routine.sqlMode)) return this.giveUp()
    this.commits.sources.push(routine.source)
    // Opening a routine can wait for a lock, as opening a table can.
    return this.text(routine.body, schema, this.#apply(Effect.read, states), scope.depth + 1)
  }

  /** Of a query, an assignment or an expression. */
  async #effectOf(tokens: Token[], {sql, schema}: Scope): Promise<number> {
    const text = sql.slice(tokens[0]?.start ?? 0, tokens.at(-1)?.end ?? 0)
    const {mayWrite, sources} = await reachOf(`DO ${text}`, schema, this.#catalog)
    this.commits.sources.push(...sources)
    if (mayWrite) return Effect.write
    if (sources.length > 0) return Effect.lock
    if (referencesOf(tokens).tables.length === 0) return Effect.none
    // A subquery locks its rows unless it is part of a SELECT.
    const isQuery = tokens[0]?.key === 'SELECT' || tokens[0]?.key === 'WITH'
    return isQuery && !tokens.some(({key}) => lockingWords.has(key)) ? Effect.read : Effect.lock
  }

  #apply(effect: number, states: number): number {
    if (states & State.committed && effect > Effect.read) return this.giveUp()
    if (states & State.committed && effect && this.commits.followedBy === 'nothing')
      this.commits.followedBy = 'plain reads'
    if (effect !== Effect.write) return states
    return (states & State.idle ? State.committed : 0) | (states & (State.open | State.written) ? State.written : 0)
  }
}

function afterCommit(states: number, ifClean: number): number {
  return (
    (states & (State.idle | State.open) ? ifClean : 0) |
    (states & (State.written | State.committed) ? State.committed : 0)
  )
}

function hasUnsureWord(tokens: Token[]): boolean {
  return tokens.some(({name}) => name !== undefined && unsureWords.has(name.toUpperCase()))
}

function maySignalConflict(tokens: Token[]): boolean {
  const at = tokens.findIndex(({key}) => key === 'MYSQL_ERRNO')
  const number = tokens[at + 2]?.key ?? ''
  return at >= 0 && (!/^\d+$/.test(number) || conflictErrors.has(Number(number)))
}

/** A SIGNAL of class 01 is a warning, after which the routine goes on. */
function isErrorState(tokens: Token[], sql: string): boolean {
  const state = tokens[1]?.key === 'SQLSTATE' ? tokens[tokens[2]?.key === 'VALUE' ? 3 : 2] : undefined
  return state !== undefined && !sql.startsWith('01', state.start + 1)
}
