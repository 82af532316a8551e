import {createPrivateKey, type KeyObject} from 'node:crypto'

type Client = Record<'client-id' | 'client-secret', string> &
  Partial<Record<'issuer' | 'team-id' | 'key-id', string>> & {signingKey?: KeyObject}

const lifetimeSeconds = 300

/** Apple gives a key in place of a secret. It must never be sent. */
export const isPrivateKey = (secret: string): boolean => secret.includes('PRIVATE KEY-----')

/** Undefined unless it is a P-256 key. An environment variable may spell its line breaks as `\n`. */
export function readSigningKey(pem: string): KeyObject | undefined {
  try {
    const key = createPrivateKey(pem.replaceAll('\\n', '\n'))
    return key.asymmetricKeyDetails?.namedCurve === 'prime256v1' ? key : undefined
  } catch {
    return undefined
  }
}

/** What the token endpoint is sent: the option as it is, or a short-lived JWT that its key signs. */
export async function clientSecret(settings: Client): Promise<string> {
  if (!settings.signingKey) return settings['client-secret']
  const {SignJWT} = await import('jose/jwt/sign')
  const iat = Math.floor(Date.now() / 1000)
  const claims = {iss: settings['team-id'], sub: settings['client-id'], aud: settings.issuer?.replace(/\/$/, '')}
  return new SignJWT({...claims, iat, exp: iat + lifetimeSeconds})
    .setProtectedHeader({alg: 'ES256', kid: settings['key-id']})
    .sign(settings.signingKey)
}
