export const oauthOptions = {}

/** Options of the form `<name>-issuer`, which no table can list, that these raw options bring into use. */
export function providerOptionNames(_raw: Record<string, unknown>): string[] {
  return []
}
