export const streamOptions = {}
