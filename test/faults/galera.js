import {copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync} from 'node:fs'
import {homedir} from 'node:os'
import {delimiter, dirname, join} from 'node:path'
import {createConnection} from 'mariadb'
import {unpackPackage} from '../../dist/src/local/debian-packages.js'
import {freePort} from '../../dist/src/local/ports.js'
import {PrivateMariadb} from '../../dist/src/local/private-mariadb.js'
import {findProgram} from '../../dist/src/local/programs.js'
import {until} from '../support/client.js'
import {scratchFolder} from '../support/scratch.js'

/** As docs/deployment.md advises. By default Galera itself commits nothing for over 5 s after it loses a node. */
export const quickEviction = 'evs.keepalive_period=PT0.5S;evs.suspect_timeout=PT2S;evs.inactive_timeout=PT6S'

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

/** Started by root, rsync's daemon turns into `nobody`, who cannot write to a node's folder. */
function keepRsyncUser() {
  if (process.getuid() !== 0) return
  const folder = scratchFolder()
  const script = `[ "$1" = --daemon ] && set -- "$@" --dparam=uid=0 --dparam=gid=0\nexec '${findProgram('rsync')}' "$@"`
  writeFileSync(join(folder, 'rsync'), `#!/bin/sh\n${script}\n`, {mode: 0o700})
  process.env.PATH = [folder, process.env.PATH].join(delimiter)
}

export async function queryNode(node, sql) {
  const connection = await createConnection({...node.admin, connectTimeout: 10_000, bigIntAsNumber: true})
  return connection.query(sql).finally(() => connection.end())
}

/** Three nodes on loopback. `join(node)` starts one again, and resolves when it has caught up. */
export async function startGalera() {
  const provider = await provideGalera()
  keepRsyncUser()
  const ports = new Set()
  while (ports.size < 9) ports.add(await freePort())
  const addresses = [...ports].map(port => `127.0.0.1:${port}`)
  const folders = [scratchFolder(), scratchFolder(), scratchFolder()]
  const settings = i => [
    '--wsrep-on',
    `--wsrep-provider=${provider}`,
    `--wsrep-cluster-address=gcomm://${addresses.slice(0, 3)}`,
    `--wsrep-node-name=node${i}`,
    `--wsrep-node-address=${addresses[i]}`,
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
  await joinCluster(nodes[0], [...settings(0), '--wsrep-new-cluster'])
  for (const node of nodes.slice(1)) await joinCluster(node)
  return {nodes, join: joinCluster, kill: () => Promise.all(nodes.map(node => node.kill()))}
}
