export const passwordOptions = {}
