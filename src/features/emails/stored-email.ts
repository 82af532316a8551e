import {Session} from '../../auth/sessions/session.js'
import {hasOneSpelling, isEmail} from '../../base/values/email.js'
import {member} from '../../base/values/value.js'
import {defineModifier} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {compileOptionalCall} from '../../pipeline/sql/optional-call.js'
import {isLoginStep} from '../login/index.js'
import {chooseSpelling, findSpellingSql} from './spelling.js'

const ofProvider = 'session.user'

/** NFC makes K of the Kelvin sign, for one. A provider's word for such a mailbox proves nothing of the other. */
const hasReplacedSign = (email: string): boolean => [...email].some(char => char.normalize('NFC') !== char)

export const storedEmail = defineModifier({
  key: 'stored-email',
  onPath: 'refused',
  keys: T => ({
    'stored-email': T.String({
      description: `An argument, or ${ofProvider} in a login's before, to respell as the shipped accounts have it`,
    }),
  }),
  wrap(spec, context, compileInner) {
    const {route, review} = context
    const name = spec['stored-email'] ?? ''
    const isInLogin = route.info.steps.some(isLoginStep)
    if (isLoginStep({handler: spec.handler}) || (name === ofProvider && !isInLogin))
      review.report(
        'error',
        spec,
        'stored-email',
        `put "stored-email" in the login's "before", behind its token bucket`,
      )
    else if (name !== ofProvider && !route.declaredArgs.has(name))
      review.report('warning', spec, 'stored-email', `"stored-email" must name an argument, and there is no "${name}"`)
    const call = compileOptionalCall(findSpellingSql, 'stored-email', context)
    const inner = compileInner()

    async function respell(exchange: Exchange, email: string): Promise<void> {
      async function find(spellings: string): Promise<number | undefined> {
        const row = await call([spellings], exchange)
        return row === undefined ? undefined : Number(member(row, 'place'))
      }
      if (name !== ofProvider) {
        // Such a login makes no account, and an operator's own SQL may know the address from another table.
        exchange.args = {...exchange.args, [name]: await chooseSpelling(email, find, isInLogin ? email : undefined)}
      } else if (!hasReplacedSign(email)) {
        const {id, fields, groups, addr, created} = exchange.identity
        const user = await chooseSpelling(email, find)
        exchange.session = new Session(id, {fields: {...fields, user}, groups, addr, created}, created)
      }
    }

    return exchange => {
      const email = name === ofProvider ? exchange.identity.field('user') : member(exchange.args, name)
      if (typeof email !== 'string' || hasOneSpelling(email) || !isEmail(email)) return inner(exchange)
      return respell(exchange, email).then(() => inner(exchange))
    }
  },
  describe: () => ({replies: 'never', errors: []}),
})
