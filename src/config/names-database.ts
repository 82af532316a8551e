import type {Dict} from '../base/values/value.js'

/** Otherwise there are only the defaults, with which no login could work. */
export function namesDatabase(rawOptions: Dict): boolean {
  return ['db-host', 'db-port', 'db-socket', 'db-user', 'db-name'].some(name => rawOptions[name])
}
