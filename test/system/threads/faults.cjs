// Preloaded into a gateway. Its HTTP thread fails once when a file of the fault's name appears in FAULT_FOLDER.
const {unlinkSync} = require('node:fs')
const {join} = require('node:path')
const {workerData} = require('node:worker_threads')

const faults = {
  throws() {
    throw new Error('planted')
  },
  exits: () => process.exit(1),
  async 'exits-in-lock'() {
    const {withLock} = await import('../../../dist/src/base/threads/lock.js')
    withLock(workerData.shared.sessions.table.state, 0, faults.exits)
  },
}

function take(name) {
  try {
    unlinkSync(join(process.env.FAULT_FOLDER, name))
    return true
  } catch {
    return false
  }
}

if (workerData?.role === 'first') setInterval(() => faults[Object.keys(faults).find(take)]?.(), 20)
