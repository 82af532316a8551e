// Preload this with --import. A message on the channel then ends every SQL thread of the process, and so does SIGUSR2.
import {BroadcastChannel, isMainThread, workerData} from 'node:worker_threads'

const name = 'kill-sql-threads'

export function killSqlThreads() {
  const channel = new BroadcastChannel(name)
  channel.postMessage('')
  channel.close()
}

if (isMainThread) process.on('SIGUSR2', killSqlThreads)
else if (workerData?.thread === 'sql') {
  const channel = new BroadcastChannel(name)
  channel.onmessage = () => process.exit(1)
  channel.unref()
}
