export interface Findings {
  /** Why the migration must not start, each with its fix. */
  reasons: string[]
  /** What the operator should know if it does start. */
  warnings: string[]
  /** Tables that cannot serve at all, of which further checks would only say the same in other words. */
  unusable: Set<string>
}
