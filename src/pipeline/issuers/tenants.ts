/** Entra's `common` and `organizations` serve many tenants, and name themselves by a pattern. */

const slot = '{tenantid}'

export const isPattern = (issuer: string): boolean => issuer.includes(`/${slot}`)

export const issuerOfTenant = (pattern: string, tenant: string): string => pattern.replace(slot, () => tenant)

/** The segment of a URL's path that stands where the pattern has its slot, if all else is the same. */
export function tenantIn(url: string, pattern: string): string | undefined {
  if (!isPattern(pattern)) return undefined
  const [tenant = ''] = url.slice(pattern.indexOf(slot)).split('/', 1)
  const isInPath = pattern.indexOf(slot) > pattern.indexOf('/', 'https://'.length)
  return isInPath && /^([\w-]+|\{tenantid\})$/.test(tenant) && issuerOfTenant(pattern, tenant) === url
    ? tenant
    : undefined
}

/** Whether `named` is this issuer, or one of its tenants. */
export const isIssuer = (named: string, issuer: string): boolean =>
  isPattern(issuer) ? tenantIn(named, issuer) !== undefined : named === issuer

export const admitsTenant = (tenants: string[], tenant: unknown): tenant is string =>
  typeof tenant === 'string' &&
  /^[\w-]+$/.test(tenant) &&
  (tenants.includes('*') || tenants.includes(tenant.toLowerCase()))
