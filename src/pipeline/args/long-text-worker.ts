/** The entry point of the thread that tests long texts. */
import {parentPort} from 'node:worker_threads'
import type {RE2JS} from 're2js'
import {compilePattern} from '../../config/refs/pattern.js'
import type {TextTest} from './long-text.js'
import {scalarTypes} from './types.js'

/** Only those of the config, and the thread ends when it is idle. */
const patterns = new Map<string, RE2JS>()

function passes({text, pattern}: TextTest): boolean {
  if (pattern === undefined) return scalarTypes.uri.convert(text) !== undefined
  const compiled = patterns.get(pattern) ?? compilePattern(pattern)
  patterns.set(pattern, compiled)
  return compiled.testExact(text)
}

parentPort?.on('message', (test: TextTest) => parentPort?.postMessage(passes(test)))
