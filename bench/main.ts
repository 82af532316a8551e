import {mkdirSync, readdirSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {compare, type Report, workloadNames} from './compare.js'
import {Lab} from './lab.js'
import {drawChart} from './report/chart.js'
import type {Finding} from './report/findings.js'
import {findingsTable, resultsTable} from './report/markdown.js'
import {chosen, flagHelp, readSettings, type Settings} from './settings.js'

const scenarioNames = readdirSync(new URL('scenarios', import.meta.url))
  .filter(file => file.endsWith('.js'))
  .map(file => file.slice(0, -'.js'.length))

const help = `Usage: npm run bench -- [SCENARIO] [FLAG…]

With no scenario, compares the gateway with its peers.
Workloads: ${workloadNames.join(', ')}
Scenarios: ${scenarioNames.join(', ')}

${flagHelp}`

async function runScenario(lab: Lab, name: string): Promise<Report> {
  const scenario: {run(lab: Lab): Promise<Finding[]>} = await import(`./scenarios/${name}.js`)
  console.error(`Measuring: ${name}`)
  return {comparisons: [], findings: await scenario.run(lab)}
}

function publish({comparisons, findings}: Report, machine: string, settings: Settings): void {
  const uncached = comparisons.filter(({name}) => name !== 'cached')
  const cached = comparisons.filter(({name}) => name === 'cached')
  const tables = [uncached, cached].filter(part => part.length).map(resultsTable)
  const command = ['npm run bench', ...(process.argv.length > 2 ? ['--', ...process.argv.slice(2)] : [])].join(' ')
  const markdown = [`\`${command}\` on ${machine}.`, ...tables, findingsTable(findings)].join('\n\n')
  console.log(`\n${markdown}\n`)

  const files = {
    md: markdown,
    json: JSON.stringify({time: new Date(), machine, settings, comparisons, findings}, null, 2),
    ...(uncached.length && {svg: drawChart(uncached, machine)}),
  }
  mkdirSync(settings.out, {recursive: true})
  for (const [extension, text] of Object.entries(files)) {
    const path = join(settings.out, `${settings.scenario ?? 'comparison'}.${extension}`)
    writeFileSync(path, `${text.trimEnd()}\n`)
    console.error(`Wrote ${path}`)
  }
}

async function main(settings: Settings): Promise<void> {
  if (settings.help) return console.log(help)
  const scenario = settings.scenario && chosen('scenario', settings.scenario, scenarioNames)
  const lab = new Lab(settings)
  try {
    const login = await lab.open()
    if (settings.peers.length) console.error(`The database for peers: ${JSON.stringify(login)}`)
    publish(await (scenario ? runScenario(lab, scenario) : compare(lab)), lab.describe(), settings)
  } finally {
    await lab.close()
  }
}

// Ending by exit() removes the lab's folder, and the servers end with this process.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
try {
  await main(readSettings(process.argv.slice(2)))
} catch (error) {
  console.error((error as Error).message)
  process.exitCode = 1
}
