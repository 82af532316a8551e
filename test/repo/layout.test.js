import assert from 'node:assert/strict'
import {readdirSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {registry} from '../../dist/src/features/list.js'
import {pages, root} from './docs/pages.js'
import {
  circlesOfFolders,
  importsIn,
  importsPastAnIndex,
  layers,
  readSources,
  testsOfForeignNames,
  upwardImports,
} from './layout.js'

const foldersIn = path =>
  readdirSync(join(root, path), {withFileTypes: true})
    .filter(entry => entry.isDirectory())
    .map(entry => entry.name)

const sources = readSources(join(root, 'src'))
const imports = importsIn(sources)
const features = new Map()
for (const name of foldersIn('src/features'))
  features.set(name, (await import(`../../dist/src/features/${name}/index.js`)).feature)

test('src has one folder for each layer, and test mirrors it', () => {
  assert.ok(layers.length <= 12)
  assert.deepEqual(foldersIn('src').sort(), layers.toSorted())
  const strays = [
    ...foldersIn('test').filter(name => ![...layers, 'system', 'browser', 'repo', 'support'].includes(name)),
    ...foldersIn('test/features').filter(name => !features.has(name) && name !== 'fixtures'),
  ]
  assert.deepEqual(strays, [])
})

test('the list names every feature', () => {
  assert.deepEqual(new Set(features.values()), new Set(registry.features))
})

test('no import runs upward', () => {
  assert.ok(imports.length > 1000)
  assert.deepEqual(upwardImports(imports), [])
})

test('no folders import each other in a circle', () => assert.deepEqual(circlesOfFolders(imports), []))

test("nothing reaches past a feature's index", () => assert.deepEqual(importsPastAnIndex(imports), []))

test("nothing outside a feature tests for its handlers' names", () => {
  const namesOf = ({handlers = {}, modifiers = []}) => [...Object.keys(handlers), ...modifiers.map(({key}) => key)]
  const owners = new Map([...features].flatMap(([owner, feature]) => namesOf(feature).map(name => [name, owner])))
  assert.deepEqual(testsOfForeignNames(sources, owners), [])
})

test('only one function opens sessions', () => {
  const openers = [...sources].filter(([, text]) => /\bsessions\s*\.open\(/.test(text)).map(([path]) => path)
  assert.deepEqual(openers, ['features/login/open-session.ts'])
})

test('docs/architecture.md lists the layers in their order, and each feature', () => {
  const {prose} = pages.find(({name}) => name === 'docs/architecture.md')
  const rowsOf = pattern => [...prose.matchAll(pattern)].map(([, name]) => name)
  assert.deepEqual(rowsOf(/^\| `src\/(\w+)\/` \|/gm), layers)
  assert.deepEqual(rowsOf(/^\| `([\w-]+)\/` \|/gm).sort(), [...features.keys()].sort())
})

test('each rule finds a breach', () => {
  const faulty = new Map([
    ['base/a.ts', "import type {B} from '../sql/x/b.js'"],
    ['sql/x/b.ts', "export {c} from '../y/c.js'"],
    ['sql/y/c.ts', "await import('../x/d.js')"],
    ['sql/x/d.ts', "if (step.handler === 'login') return\nconst replying = ['login', 'reply']"],
    ['features/login/index.ts', "import {\n  e,\n} from '../reply/e.js'\nhandler === 'login'"],
    ['features/reply/e.ts', ''],
  ])
  const found = importsIn(faulty)
  assert.deepEqual(upwardImports(found), ['base/a.ts imports sql/x/b.ts'])
  assert.deepEqual(circlesOfFolders(found), ['sql/x/ → sql/y/ → sql/x/', 'sql/y/ → sql/x/ → sql/y/'])
  assert.deepEqual(importsPastAnIndex(found), ['features/login/index.ts imports features/reply/e.ts'])
  assert.deepEqual(testsOfForeignNames(faulty, new Map(['login', 'reply'].map(name => [name, name]))), [
    'sql/x/d.ts:1 tests for login',
    'sql/x/d.ts:2 tests for login',
  ])
})
