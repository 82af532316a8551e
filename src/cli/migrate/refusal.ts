/** The migration stopped before its first change. Each reason says how to fix it. */
export class Refusal extends Error {
  readonly reasons: string[]

  constructor(reasons: string[]) {
    const distinct = [...new Set(reasons)]
    super(['The database cannot be migrated, and nothing was changed:', ...distinct].join('\n- '))
    this.reasons = distinct
  }
}
