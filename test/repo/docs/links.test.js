import assert from 'node:assert/strict'
import {existsSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {test} from 'node:test'
import {pages, root} from './pages.js'

/** As GitHub makes them. */
function anchorsOf({prose}) {
  const headings = [...prose.matchAll(/^#+ +(.*)/gm)].map(([, heading]) => heading.toLowerCase())
  return headings.map(heading => heading.replace(/[^\p{L}\p{N} _-]/gu, '').replaceAll(' ', '-'))
}

function resolves(from, link) {
  const [path, anchor] = link.split('#')
  const name = path ? join(dirname(from.name), path) : from.name
  const page = pages.find(page => page.name === name)
  return page && anchor ? anchorsOf(page).includes(anchor) : existsSync(join(root, name))
}

for (const page of pages)
  test(`the links of ${page.name} resolve`, () => {
    const links = [...page.prose.replace(/`[^`\n]*`/g, '').matchAll(/\]\(([^)\s]+)\)/g)].map(([, link]) => link)
    assert.deepEqual(
      links.filter(link => !/^[a-z]+:/.test(link) && !resolves(page, link)),
      [],
    )
  })
