import {Plan} from './job.js'

const maxForms = 1024
const maxCharacters = 4 << 20

interface Family {
  number: number
  /** It learns from every form, and never runs. */
  plan: Plan
}

/** A thread's plans for other forms of its statements. Clients choose these, so the least recently used go. */
export class FormPlans {
  readonly #families = new WeakMap<Plan, Family>()
  /** In order of last use. */
  readonly #plans = new Map<string, Plan>()
  #familyCount = 0
  #characters = 0

  of(statement: Plan, sql: string, layout?: string): Plan {
    const family = this.#familyOf(statement)
    const key = `${family.number} ${layout ?? ''} ${sql}`
    const known = this.#plans.get(key)
    if (known) this.#plans.delete(key)
    else this.#makeRoom(key.length)
    const plan = known ?? new Plan({...statement.definition, sql, layout}, undefined, family.plan)
    this.#plans.set(key, plan)
    return plan
  }

  #familyOf(statement: Plan): Family {
    const known = this.#families.get(statement)
    if (known) return known
    const family = {number: this.#familyCount++, plan: new Plan(statement.definition)}
    this.#families.set(statement, family)
    return family
  }

  #makeRoom(characters: number): void {
    this.#characters += characters
    for (const key of this.#plans.keys()) {
      if (this.#plans.size < maxForms && this.#characters <= maxCharacters) return
      this.#plans.delete(key)
      this.#characters -= key.length
    }
  }
}
