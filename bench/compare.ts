import {setTimeout as sleep} from 'node:timers/promises'
import type {Lab} from './lab.js'
import {checkAgreement, interleave} from './measure.js'
import {boundedMemory, type Finding, noneFailed, shareOf} from './report/findings.js'
import type {Comparison} from './report/markdown.js'
import {chosen, type Peer} from './settings.js'
import {noSql, send} from './traffic.js'
import {variants} from './variants.js'
import {workloads} from './workloads.js'

export interface Report {
  comparisons: Comparison[]
  findings: Finding[]
}

export const workloadNames: string[] = [...Object.keys(workloads), ...Object.keys(variants)]

async function waitForPeer({name, url}: Peer): Promise<void> {
  console.error(`Waiting up to two minutes for ${name} to answer at ${url}`)
  for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(500))
    if ((await send(url, noSql.request(0)).catch(() => undefined))?.status === 200) return
  throw new Error(`${name} did not answer GET ${noSql.request(0).path} with 200`)
}

async function compareServers(lab: Lab, names: string[], report: Report): Promise<void> {
  const {servers, peers, rounds, seconds = 2} = lab.settings
  const selected = Object.entries(workloads).filter(([name]) => names.includes(name))
  if (!selected.length) return
  for (const peer of peers) await waitForPeer(peer)
  const started = await Promise.all(
    servers.map(name => (name === 'gateway' ? lab.startGateway() : lab.startPeer(name))),
  )

  let peakMb = 0
  for (const [name, {title, traffic, connections, databaseUser, comparedFields, judge}] of selected) {
    console.error(`Measuring: ${title}`)
    const own = databaseUser && servers.includes('gateway') ? await lab.startGateway({}, databaseUser) : undefined
    const serving = started.map(server => (server.name === own?.name ? own : server))
    const contenders = [...serving, ...peers].map(server => ({name: server.name, server, traffic}))
    await checkAgreement(contenders, comparedFields)
    const results = await interleave(lab, contenders, {rounds, seconds}, connections)
    own?.signal('SIGTERM')
    report.comparisons.push({name, title, results})
    const [gateway, fastify, uws] = ['gateway', 'fastify', 'uws'].map(side => results.find(({name}) => name === side))
    if (gateway && fastify) report.findings.push(...judge(title, {gateway, fastify, uws}))
    peakMb = Math.max(peakMb, gateway?.memoryMb ?? 0)
  }
  if (peakMb) report.findings.push(boundedMemory('Resident memory under load', peakMb))
  await lab.stopServers()
}

async function compareVariants(lab: Lab, names: string[], report: Report): Promise<void> {
  for (const [name, {title, least, prepare}] of Object.entries(variants)) {
    if (!names.includes(name) || !lab.settings.servers.includes('gateway')) continue
    console.error(`Measuring: ${title}`)
    const contenders = await prepare(lab)
    for (const contender of contenders) await checkAgreement([contender])
    // These differences are small beside a shared machine's drift, which many short turns even out.
    const results = await interleave(lab, contenders, {rounds: lab.settings.rounds * 4, seconds: 1})
    report.comparisons.push({name, title, results})
    const [base, other] = results
    if (base && other)
      report.findings.push(
        shareOf(title, other.rate, base.rate, least),
        boundedMemory(`Resident memory, ${other.name}`, other.memoryMb),
      )
    await lab.stopServers()
  }
}

/** The main benchmark. */
export async function compare(lab: Lab): Promise<Report> {
  const names = lab.settings.workloads?.map(name => chosen('workload', name, workloadNames)) ?? workloadNames
  const report: Report = {comparisons: [], findings: []}
  await compareServers(lab, names, report)
  await compareVariants(lab, names, report)
  const results = report.comparisons.flatMap(({results}) => results)
  report.findings.push(noneFailed(results.reduce((sum, {failed}) => sum + failed, 0)))
  return report
}
