import {choice, count, optionalText} from './kinds.js'

export const logOptions = {
  log: optionalText('A file to append the log to, in place of standard output'),
  'log-format': choice('JSON lines or text; auto is text on a terminal', ['auto', 'json', 'text'], 'auto'),
  verbosity: count('0 for warnings and errors, 1 adds the audit trail, 2 adds every request', 1),
}
