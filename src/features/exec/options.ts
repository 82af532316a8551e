import {count, duration, type Option, size, words} from '../../config/options/kinds.js'

/** One path or a list of them. A path may hold spaces, so text is not split. */
function paths(help: string): Option<string[]> {
  function read(raw: unknown): string[] {
    const entries = [raw ?? []].flat()
    if (entries.some(entry => typeof entry !== 'string')) throw new Error('must be a path, or a list of paths')
    return entries.map(String).filter(Boolean)
  }
  return {help, types: ['string', 'array'], read}
}

function variableName(word: string): string {
  if (/^[^=*]*\*?$/.test(word)) return word
  throw new Error('must list names of variables, each of which may end in *')
}

export const handlerOptions = {
  'exec-timeout': duration('How long a child process may run', '30s'),
  'exec-max-output-size': size("The most bytes of a child process's standard output and error together", '16MB'),
  'exec-max-files-size': size('The most bytes of files that one child process returns', '16MB'),
  'exec-max-processes': count('Child processes that run at once, over all threads', 16, 1, 10_000),
  'exec-queue-timeout': duration('How long a request waits for its turn to start a child process', '5s'),
  'exec-env': words('More environment variables that child processes inherit; NAME* takes a prefix', '', variableName),
  'exec-file-roots': paths('Folders besides its TMPDIR from which a child process may return files'),
  'bind-modules': paths('JavaScript modules whose exported functions "bind" calls'),
  'bind-timeout': duration('How long a bound function may take', '10s'),
  'proxy-timeout': duration('How long all the calls of one proxy statement may take', '30s'),
  'proxy-max-size': size('The most bytes that one proxy statement reads, and the most that it builds', '16MB'),
  'proxy-max-calls': count('The most calls that one proxy statement makes for a request', 256, 1),
  'proxy-concurrency': count('How many of those are in flight at once', 8, 1),
}
