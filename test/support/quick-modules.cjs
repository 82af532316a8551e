// Preloaded into every process and thread of `npm test`. Node reads each ES module in four trips to its thread pool,
// and a gateway loads some 2,000, so reading them directly saves much of the CPU of a start.
const {promises, readFileSync} = require('node:fs')

const {readFile} = promises
const isModule = path => path instanceof URL && /\.m?js$/.test(path.pathname)

promises.readFile = async (path, options) => (isModule(path) && !options ? readFileSync(path) : readFile(path, options))
