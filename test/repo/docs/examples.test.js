import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {test} from 'node:test'
import {formatProblem} from '../../../dist/src/config/problems.js'
import {configSchema} from '../../../dist/src/describe/config-schema.js'
import {reviewConfig} from '../../../dist/src/routing/review.js'
import {compileConfigSchema} from '../../describe/config-schema.js'
import {scratchFolder} from '../../support/scratch.js'
import {pages} from './pages.js'

const editorFaults = compileConfigSchema(configSchema())

/** A module that has a function for every word of the example, and so for each that it binds. */
function moduleFor(yaml) {
  const names = [...new Set(yaml.match(/[A-Za-z_]\w*/g))].filter(name => name !== 'then' && name !== 'default')
  return `function stub() {}\nexport {${names.map(name => `stub as ${name}`).join(', ')}}`
}

/** Makes the files, modules and variables that an example names, and gives its text with their new names. */
function furnish(yaml) {
  let count = 0
  function standIn(extension, text) {
    const name = `./stand-in-${++count}.${extension}`
    writeFileSync(name, text)
    return name
  }
  for (const [, name] of yaml.matchAll(/!env +(\w+)/g))
    process.env[name] = /REDIS/.test(name) ? 'redis://127.0.0.1' : /PORT/.test(name) ? '3306' : 'x'.repeat(40)
  return yaml
    .replace(/!include +(?!jmpapi:)[^\s,}\]]+/g, () => `!include ${standIn('yaml', '{}')}`)
    .replace(/!include-raw +[^\s,}\]]+/g, () => `!include-raw ${standIn('txt', 'x'.repeat(40))}`)
    .replace(/(?<=bind-modules:.*(\n *- .*)*)[\w./-]+\.m?js\b/g, () => standIn('mjs', moduleFor(yaml)))
}

const examples = pages.flatMap(({name, blocks}) =>
  blocks.filter(({language}) => language === 'yaml').map(block => ({...block, name})),
)

test('the docs have examples', () => assert.ok(examples.length > 10))

const otherLanguages = ['', 'html', 'ini', 'js', 'json', 'nginx', 'sh', 'sql', 'text', 'ts']
// The commands' messages start with "jmpapi: " too, but not with a version.
const topKey = new RegExp(`^(?!jmpapi: [A-Za-z])(${Object.keys(configSchema().properties).join('|')}):(\\s|$)`, 'm')

test('no example escapes by the spelling of its fence', () => {
  assert.match('endpoints:', topKey)
  for (const {name, blocks, prose} of pages) {
    for (const {language, line, code} of blocks.filter(({language}) => language !== 'yaml')) {
      assert.ok(otherLanguages.includes(language), `${name}:${line} has the unknown language "${language}"`)
      const outsideHereDocuments = code.replace(/<<'?(\w+)[\s\S]*?^\1$/gm, '')
      assert.doesNotMatch(outsideHereDocuments, topKey, `${name}:${line} is a config, so its fence must say yaml`)
    }
    // Tildes, or a fence in a quotation or after a list's marker, are not read as a block.
    assert.doesNotMatch(prose, /```|~~~|<pre\b/i, `${name} has a block that is not fenced with three backticks`)
  }
})

for (const {name, line, code} of examples)
  test(`the example at ${name}:${line} loads with no warning, and fits the editors' schema`, async () => {
    process.chdir(scratchFolder())
    const version = /^jmpapi:/m.test(code) ? '' : 'jmpapi: 1.2.0\n'
    const edition = /^edition:/m.test(code) ? '' : 'edition: 2\n'
    writeFileSync('example.yaml', furnish(code) + version + edition, {mode: 0o600})
    const {problems} = await reviewConfig({files: ['example.yaml']})
    assert.deepEqual(problems.list().map(formatProblem), [])
    assert.equal(editorFaults(code), undefined)
  })
