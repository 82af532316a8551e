import {h, prose} from './dom.js'
import {isNullable, rulesText, typeText, withoutNull} from './schema.js'

let fieldCount = 0

const isStructured = schema => schema.type === 'object' || schema.type === 'array' || schema.anyOf?.every(isStructured)

function controlFor(api, schema) {
  const choices = schema.enum ?? (schema.type === 'boolean' ? [true, false] : undefined)
  if (choices) {
    const options = [...new Set(['', ...choices.map(String)])]
    return h('select', {}, ...options.map(value => h('option', {value}, value)))
  }
  if (isStructured(schema)) return h('textarea', {rows: 4, placeholder: typeText(api, schema), spellcheck: 'false'})
  const type = {binary: 'file', password: 'password'}[schema.format] ?? 'text'
  return h('input', {type, autocomplete: 'off', spellcheck: 'false'})
}

/** A labelled control. `place` is `path`, `query`, `header` or `body`. */
export function createField(api, {name, place, required, description, schema: whole}) {
  const schema = withoutNull(whole)
  const id = `field-${++fieldCount}`
  const control = Object.assign(controlFor(api, schema), {id, name})
  control.setAttribute('aria-describedby', `${id}-help`)
  const nullBox = isNullable(whole) && h('input', {type: 'checkbox', 'aria-label': `Send null as ${name}`})
  if (nullBox) nullBox.onchange = () => Object.assign(control, {disabled: nullBox.checked})
  const row = h(
    'div.field',
    {},
    h(
      'div',
      {},
      h('label', {for: id}, name),
      h('span', {class: required ? 'required' : 'muted'}, required ? 'required' : 'optional'),
    ),
    h(
      'div',
      {},
      control,
      nullBox && h('label.null', {}, nullBox, 'Send null'),
      h('p.muted', {id: `${id}-help`}, description && [...prose(description), ' '], `(${rulesText(schema)})`),
    ),
  )
  return {
    name,
    place,
    schema,
    row,
    isNull: () => Boolean(nullBox?.checked),
    /** Text, or a File. Empty if nothing was entered. */
    value: () => (control.type === 'file' ? (control.files[0] ?? '') : control.value),
  }
}

/** What is typed goes out as it is, so that a large number keeps its digits. The gateway judges the rest. */
export function jsonOf(field) {
  if (field.isNull()) return 'null'
  const text = field.value()
  try {
    if (field.schema.type !== 'string') JSON.parse(text)
    return field.schema.type === 'string' ? JSON.stringify(text) : text
  } catch {
    return JSON.stringify(text)
  }
}
