export const methodNames = ['get', 'put', 'post', 'delete', 'patch', 'head', 'options', 'any']

/** Whether a route with these methods, in upper case, takes a request with that one. */
export function serves(methods: string[], method: string): boolean {
  return methods.includes(method) || methods.includes('ANY') || (method === 'HEAD' && methods.includes('GET'))
}

export const safeMethods: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS'])
