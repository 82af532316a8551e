import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import Mustache, {type TemplateSpans} from 'mustache'
import {messageOf} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import type {Dict, Value} from '../../base/values/value.js'
import {shippedFolder} from '../../config/package.js'
import {escapeHtml} from './html.js'

/** What a mail says, or the Mustache text for that. */
export interface Wording {
  subject: string
  text: string
  html?: string | undefined
}

export interface Template extends Wording {
  /** The values that it shows outside any section. */
  needs: string[]
}

interface TemplateFile {
  path: string
  text: string
}

/** The files of a folder by name, in which `_NAME.txt` and `_NAME.html` are parts that others include. */
function readFolder(folder: string): Map<string, TemplateFile> {
  const names = readdirSync(folder).filter(name => /^[\w-]{1,64}\.(txt|html)$/.test(name))
  const read = (path: string): TemplateFile => ({path, text: readFileSync(path, 'utf8').replace(/^\uFEFF|\r/g, '')})
  return new Map(names.map(name => [name, read(join(folder, name))]))
}

function refuseUnescaped(spans: TemplateSpans): void {
  for (const [kind, name, , , inner] of spans) {
    if (kind === '&') throw new Error(`a value cannot go unescaped; write {{${name}}}`)
    if (kind === '>') throw new Error(`the part "${name}" cannot be included from another part`)
    if (Array.isArray(inner)) refuseUnescaped(inner as TemplateSpans)
  }
}

/** A file's text with its parts filled in, and the values that it needs. */
function assemble({path, text}: TemplateFile, files: Map<string, TemplateFile>): {text: string; needs: string[]} {
  try {
    const whole = text.replace(/\{\{>\s*(\S+?)\s*\}\}\n?/g, (_, name) => {
      const fileName = `_${name}${path.slice(path.lastIndexOf('.'))}`
      const part = files.get(fileName)
      if (!part) throw new Error(`there is no file ${fileName}`)
      return part.text
    })
    const spans = Mustache.parse(whole)
    refuseUnescaped(spans)
    return {text: whole, needs: spans.flatMap(([kind, name]) => (kind === 'name' ? name.split('.', 1) : []))}
  } catch (error) {
    throw new Error(`${path}: ${messageOf(error)}`)
  }
}

/** The shipped templates, with those of `folder` over them. Throws an Error that names the file at fault. */
export function loadTemplates(folder: string | undefined): Map<string, Template> {
  const files = readFolder(join(shippedFolder, 'mail'))
  const own = folder === undefined ? [] : [...readFolder(folder)]
  // Most readers see only the HTML, so a new text must not travel with the shipped HTML.
  for (const [name] of own) if (!name.startsWith('_')) files.delete(name.replace(/\.txt$/, '.html'))
  for (const [name, file] of own) files.set(name, file)

  const templates = new Map<string, Template>()
  for (const [fileName, {path}] of files) {
    const [name = ''] = fileName.split('.')
    if (name.startsWith('_') || templates.has(name)) continue
    const [textFile, htmlFile] = [files.get(`${name}.txt`), files.get(`${name}.html`)]
    if (!textFile) throw new Error(`${path}: it needs ${name}.txt beside it, with the subject and the plain text`)
    const [, subjectLine, body] = /^Subject: *([^\n]+)\n\n(.*)$/is.exec(textFile.text) ?? []
    if (subjectLine === undefined || body === undefined)
      throw new Error(`${textFile.path}: it must start with "Subject: …" and an empty line`)
    const subject = assemble({...textFile, text: subjectLine}, files)
    const text = assemble({...textFile, text: body}, files)
    const html = htmlFile && assemble(htmlFile, files)
    const needs = [...new Set([...subject.needs, ...text.needs, ...(html?.needs ?? [])])]
    templates.set(name, {subject: subject.text, text: text.text, html: html?.text, needs})
  }
  return templates
}

export function render({subject, text, html}: Template, values: Dict): Wording {
  const fill = (source: string, show: (value: Value) => string): string =>
    Mustache.render(source, values, {}, {escape: show})
  return {
    subject: fill(subject, toText),
    text: fill(text, toText),
    html: html && fill(html, value => escapeHtml(toText(value))),
  }
}
