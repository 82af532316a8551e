/** A module hook. openapi-typescript needs the JavaScript API of TypeScript 5, of which ts-morph carries a copy. */
export const resolve = (specifier, context, next) =>
  next(specifier === 'typescript' ? '@ts-morph/common/dist/typescript.js' : specifier, context)
