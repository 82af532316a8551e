/** Tokens and codes that are mailed to a user, and stored only as digests. */

import {hash, randomInt} from 'node:crypto'
import {randomText} from '../../auth/random-text.js'
import {flagOf} from '../../config/options/kinds.js'
import type {Feature} from '../../pipeline/feature.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'
import {compileSecret} from '../../pipeline/secret-key.js'
import {minTime} from './min-time.js'

const options = {
  'login-links': {
    ...flagOf('accounts.yaml', 'Let users log in by a link or a code that is mailed to them'),
    mayBeOwn: true,
  },
}

const digestOfToken = (token: string): string => hash('sha256', token.trim())

/** There are so few codes that a plain digest would give them away. */
const digestOfCode = (code: string, {services}: Context): string =>
  hash('sha256', services.signer.sign('mailed code', code.replace(/[\s-]/g, '')))

const makeToken = defineHandler({
  required: ['into'],
  keys: T => ({into: T.String({description: 'The name that keeps text and digest, and code and code_digest'})}),
  compile(spec, context) {
    const keep = keepAs(spec, 'into', context)
    return exchange => {
      const [text, code] = [randomText(32), String(randomInt(1_000_000)).padStart(6, '0')]
      exchange.mustNotBeStored = true
      return keep?.(exchange, {text, digest: digestOfToken(text), code, code_digest: digestOfCode(code, context)})
    }
  },
  describe: () => ({replies: 'never', errors: [], holds: 'nothing'}),
})

const hashToken = defineHandler({
  impliedBy: ['hash-token'],
  required: ['hash-token', 'into'],
  keys: T => ({
    'hash-token': T.String({description: 'A token that a client has sent back'}),
    'hash-code': T.String({description: 'A code that it has sent back'}),
    into: T.String({description: 'The name that keeps digest and code_digest, each null if nothing was sent'}),
  }),
  compile(spec, context) {
    const [tokenOf, codeOf] = [compileSecret(spec, 'hash-token', context), compileSecret(spec, 'hash-code', context)]
    const keep = keepAs(spec, 'into', context)
    return exchange => {
      const [token, code] = [tokenOf(exchange), codeOf(exchange)]
      return keep?.(exchange, {
        digest: token === null ? null : digestOfToken(token),
        code_digest: code === null ? null : digestOfCode(code, context),
      })
    }
  },
  describe: () => ({replies: 'never', errors: [], holds: 'nothing'}),
})

export const feature: Feature = {
  handlers: {'make-token': makeToken, 'hash-token': hashToken},
  modifiers: [minTime],
  options,
}
