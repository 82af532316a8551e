import assert from 'node:assert/strict'
import {readFileSync} from 'node:fs'
import {createRequire} from 'node:module'
import {join} from 'node:path'

const axeSource = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8')

function violationsOf(page, settings) {
  return page.evaluate(async settings => {
    // Behind a dialog, the page is inert.
    const scope = [...document.querySelectorAll('dialog[open]')].at(-1) ?? document
    const {violations} = await globalThis.axe.run(scope, {resultTypes: ['violations'], preload: false, ...settings})
    return violations.flatMap(({id, nodes}) =>
      nodes.map(node => `${id}: ${node.html.slice(0, 120)} ${node.failureSummary}`),
    )
  }, settings)
}

async function photograph(page, path) {
  const size = page.viewportSize()
  const fullPage = !(await page.locator('dialog[open], .operation').count())
  await page.screenshot({path: `${path}.png`, fullPage})
  await page.emulateMedia({colorScheme: 'dark'})
  await page.setViewportSize({width: 360, height: 700})
  await page.screenshot({path: `${path}.phone.png`, fullPage})
  await page.emulateMedia({colorScheme: 'light'})
  await page.setViewportSize(size)
}

/** Checks what the page shows now with axe-core, light and dark. JMPAPI_SCREENSHOTS names a folder for pictures of it. */
export async function audit(page, name) {
  if (process.env.JMPAPI_SCREENSHOTS) await photograph(page, join(process.env.JMPAPI_SCREENSHOTS, name))
  if (!(await page.evaluate(() => 'axe' in globalThis))) await page.evaluate(`${axeSource};0`)
  const light = await violationsOf(page, {rules: {'target-size': {enabled: true}}})
  await page.emulateMedia({colorScheme: 'dark'})
  const dark = await violationsOf(page, {runOnly: ['color-contrast', 'link-in-text-block']})
  await page.emulateMedia({colorScheme: 'light'})
  assert.deepEqual({name, light, dark}, {name, light: [], dark: []})
}
