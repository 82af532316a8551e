export const clusterOptions = {}
