import {copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync} from 'node:fs'
import {homedir} from 'node:os'
import {delimiter, dirname, join} from 'node:path'
import {createConnection} from 'mariadb'
import {unpackPackage} from '../../../dist/src/cli/local/debian-packages.js'
import {freePort} from '../../../dist/src/cli/local/ports.js'
import {PrivateMariadb} from '../../../dist/src/cli/local/private-mariadb.js'
import {findProgram} from '../../../dist/src/cli/local/programs.js'
import {until} from '../../support/client.js'
import {scratchFolder} from '../../support/scratch.js'

/** As docs/deployment.md advises. By default Galera itself commits nothing for over 5 s after it loses a node. */
export const quickEviction =
  'evs.keepalive_period=PT0.5S;evs.suspect_timeout=PT2S;evs.inactive_timeout=PT10S;evs.install_timeout=PT10S'

const library = 'usr/lib/galera/libgalera_smm.so'

/** Returns Galera's library, and puts the programs that copy a node's state on the PATH. Nothing is installed. */
async function provideGalera() {
  if (existsSync(`/${library}`) && findProgram('wsrep_sst_rsync')) return `/${library}`
  const root = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'jmpapi', 'galera')
  mkdirSync(dirname(root), {recursive: true})
  if (!existsSync(root))
    await unpackPackage('mariadb-server', root).catch(cause => {
      throw new Error("Galera could not be downloaded. Install Debian's mariadb-server, galera-4 and rsync", {cause})
    })
  const inRoot = folders => folders.map(folder => join(root, folder))
  const libraries = inRoot(['usr/lib', 'lib'])
    .filter(existsSync)
    .flatMap(parent => readdirSync(parent).map(name => join(parent, name)))
    .filter(folder => folder.includes('-linux-gnu'))
  process.env.PATH = [process.env.PATH, ...inRoot(['usr/bin', 'bin'])].join(delimiter)
  process.env.LD_LIBRARY_PATH = [...libraries, process.env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter)
  return [join(root, library), `/${library}`].find(existsSync)
}

/**
 * Returns a wsrep_sst_method that works for this user. Started by root, rsync's daemon turns into `nobody`, who cannot
 * write to a node's folder, so root needs a wrapper around rsync. The server puts its own `bin` first on the PATH,
 * which would hide the wrapper, and so a method of our own puts it first again.
 */
function provideTransferMethod() {
  if (process.getuid() !== 0) return 'rsync'
  const folder = scratchFolder()
  const scripts = {
    rsync: `[ "$1" = --daemon ] && set -- "$@" --dparam=uid=0 --dparam=gid=0\nexec '${findProgram('rsync')}' "$@"`,
    wsrep_sst_rsync_as_root: `PATH='${folder}':$PATH exec '${findProgram('wsrep_sst_rsync')}' "$@"`,
  }
  for (const [name, script] of Object.entries(scripts))
    writeFileSync(join(folder, name), `#!/bin/sh\n${script}\n`, {mode: 0o700})
  // Last, so that the next cluster finds the real rsync.
  process.env.PATH = [process.env.PATH, folder].join(delimiter)
  return 'rsync_as_root'
}

export async function queryNode(node, sql) {
  const connection = await createConnection({...node.admin, connectTimeout: 10_000, bigIntAsNumber: true})
  return connection.query(sql).finally(() => connection.end())
}

/** Three nodes on loopback. `join(node)` starts one again, and resolves when it has caught up. */
export async function startGalera() {
  const provider = await provideGalera()
  const transferMethod = provideTransferMethod()
  const ports = new Set()
  while (ports.size < 9) ports.add(await freePort())
  const addresses = [...ports].map(port => `127.0.0.1:${port}`)
  const folders = [0, 1, 2].map(i => scratchFolder(`node${i}-`))
  const settings = i => [
    '--wsrep-on',
    `--wsrep-provider=${provider}`,
    `--wsrep-cluster-address=gcomm://${addresses.slice(0, 3)}`,
    `--wsrep-node-name=node${i}`,
    `--wsrep-node-address=${addresses[i]}`,
    `--wsrep-sst-method=${transferMethod}`,
    `--wsrep-sst-receive-address=${addresses[i + 3]}`,
    `--wsrep-provider-options=gmcast.listen_addr=tcp://${addresses[i]};ist.recv_addr=${addresses[i + 6]};` +
      `gcache.size=32M;${quickEviction}`,
    '--binlog-format=ROW',
    '--innodb-autoinc-lock-mode=2',
  ]
  const nodes = folders.map((folder, i) => {
    // A node that joins gets the first one's accounts.
    if (i) copyFileSync(join(folders[0], 'admin-password'), join(folder, 'admin-password'))
    return new PrivateMariadb(folder, settings(i))
  })
  async function joinCluster(node, args) {
    await node.start(args)
    const state = async () => (await queryNode(node, "SHOW STATUS LIKE 'wsrep_local_state_comment'"))[0].Value
    await until(async () => (await state()) === 'Synced', 'a Galera node to be in sync', 120_000)
  }
  const kill = () => Promise.all(nodes.map(node => node.kill()))
  try {
    await joinCluster(nodes[0], [...settings(0), '--wsrep-new-cluster'])
    for (const node of nodes.slice(1)) await joinCluster(node)
  } catch (error) {
    await kill()
    throw error
  }
  return {nodes, join: joinCluster, kill}
}
