export const handlerOptions = {}
