import {count, duration, type OptionValues, paths, size, words} from '../../config/options/kinds.js'

function variableName(word: string): string {
  if (/^[^=*]*\*?$/.test(word)) return word
  throw new Error('must list names of variables, each of which may end in *')
}

export const execOptions = {
  'exec-timeout': duration('How long a child process may run', '30s'),
  'exec-max-output-size': size("The most bytes of a child process's standard output and error together", '16MB'),
  'exec-max-files-size': size('The most bytes of files that one child process returns', '16MB'),
  'exec-max-processes': count('Child processes that run at once, over all threads', 16, 1, 10_000),
  'exec-queue-timeout': duration('How long a request waits for its turn to start a child process', '5s'),
  'exec-env': words('More environment variables that child processes inherit; NAME* takes a prefix', '', variableName),
  'exec-file-roots': paths('Folders besides its TMPDIR from which a child process may return files'),
}

export type ExecOptions = OptionValues<typeof execOptions>
