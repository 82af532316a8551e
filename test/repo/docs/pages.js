import {existsSync, readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {fileURLToPath} from 'node:url'

export const root = fileURLToPath(new URL('../../..', import.meta.url))

const fence = /^( *)```(.*)\n([\s\S]*?)^\1```$/gm

function readPage(name) {
  const text = readFileSync(join(root, name), 'utf8')
  const blocks = [...text.matchAll(fence)].map(({1: indent, 2: language, 3: code, index}) => ({
    language,
    code: code.replace(new RegExp(`^${indent}`, 'gm'), ''),
    line: text.slice(0, index).split('\n').length,
  }))
  return {name, blocks, prose: text.replace(fence, '')}
}

/** The README and the docs, each with its fenced `blocks` and the `prose` around them. */
export const pages = ['README.md', ...readdirSync(join(root, 'docs')).map(name => `docs/${name}`)]
  .filter(name => name.endsWith('.md') && existsSync(join(root, name)))
  .map(readPage)
