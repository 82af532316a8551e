export interface Position {
  file: string
  line: number
  column: number
  /** The value comes from the environment or another file. */
  indirect?: boolean
  /** How a number was spelt, where that is not how it prints. */
  spelling?: string
  /** A text whose lines YAML has joined, with their breaks put back. */
  lines?: string
  /** The YAML comment that ends a text which has no quotes. */
  remark?: string
}

/** An error stops the gateway. A flaw fails `jmpapi check`, and is a warning at start. A warning does neither. */
export type Severity = 'error' | 'flaw' | 'warning'

export interface Problem {
  severity: Severity
  message: string
  position?: Position | undefined
}

export function formatProblem({severity, message, position}: Problem): string {
  const where = position ? `${position.file}:${position.line}:${position.column}: ` : ''
  return `${where}${severity === 'error' ? 'error' : 'warning'}: ${message}`
}

/** A config that cannot run. The message lists every problem, one on each line. */
export class ConfigError extends Error {
  readonly problems: Problem[]

  constructor(problems: Problem[]) {
    super(problems.map(formatProblem).join('\n'))
    this.name = 'ConfigError'
    this.problems = problems
  }
}

/** Collects a config's problems, and knows where each of its keys was written. */
export class Problems {
  readonly #found = new Map<string, Problem>()
  readonly #positions = new WeakMap<object, Map<string, Position>>()

  /** The key '' stands for the container itself. */
  setPosition(container: object, key: string, position: Position | undefined): void {
    if (position) this.#positions.set(container, (this.#positions.get(container) ?? new Map()).set(key, position))
  }

  positionOf(container: object, key = ''): Position | undefined {
    const positions = this.#positions.get(container)
    return positions?.get(key) ?? positions?.get('')
  }

  /** A shared block is checked wherever it is used, so repeats are dropped. */
  add(severity: Severity, message: string, position?: Position): void {
    const problem = {severity, message, position}
    this.#found.set(formatProblem(problem), problem)
  }

  report(severity: Severity, container: object, key: string, message: string): void {
    this.add(severity, message, this.positionOf(container, key))
  }

  /** In file order. */
  list(): Problem[] {
    const file = (problem: Problem): string => problem.position?.file ?? ''
    const line = (problem: Problem): number => problem.position?.line ?? 0
    return [...this.#found.values()].sort((a, b) => file(a).localeCompare(file(b)) || line(a) - line(b))
  }

  throwIfFatal(): void {
    if (this.list().some(problem => problem.severity === 'error')) throw new ConfigError(this.list())
  }
}
