import {call, get, route} from '../lib/api.js'
import {h} from '../lib/dom.js'
import {duration, secondsIn} from '../lib/format.js'
import {field, form, submitButton} from '../lib/forms.js'
import {attempt, openDialog, thenSay} from '../parts/feedback.js'
import {badge, heading, row, rows, section} from '../parts/layout.js'

/** Other rows of the config table are shown under their own name and help. */
const known = new Map([
  [
    'auto-register',
    {
      title: 'Registration',
      label: 'Anyone may register',
      text: 'When this is off, only those whom you invite get an account.',
    },
  ],
  [
    'session-timeout',
    {title: 'Idle time-out', text: 'A session ends when it has gone unused for this long.', isLimit: true},
  ],
  [
    'session-lifetime',
    {
      title: 'Session lifetime',
      text: 'A session ends this long after its login, used or not. The config may end it sooner: after 30 days in edition 2.',
      isLimit: true,
    },
  ],
])

const largest = 2 ** 31 - 1

const store = async (name, value) => call('PUT', route`config/${name}`, {value: String(value)})

function toggle({name, value, label = 'On'}, done) {
  const input = h('input.switch', {type: 'checkbox', role: 'switch', id: `value-${name}`, checked: Boolean(value)})
  // It moves only when the server has agreed.
  input.addEventListener('click', event => {
    event.preventDefault()
    attempt(input, () => store(name, !value).then(done))
  })
  return rows(row(h('label', {for: input.id}, label), h('code', {}, name), input))
}

const valueForm = (name, save, label, attributes) =>
  form(
    save,
    h(
      'div.inline',
      {},
      field(label, {id: `value-${name}`, name: 'value', required: true, ...attributes}),
      submitButton('Save', 'plain', `save-${name}`),
    ),
  )

function numberForm({name, value}, done) {
  const save = values => store(name, Number(values.value)).then(done)
  return valueForm(name, save, 'Value', {type: 'number', min: -largest - 1, max: largest, value})
}

function limitForm({name, value, title}, done) {
  const read = text => (/^(no limit|none|never)$/i.test(text.trim()) ? 0 : secondsIn(text))
  const inWords = seconds => (seconds > 0 ? duration(seconds) : 'No limit')
  const hint = 'Such as 30 days, 8 hours or No limit.'
  async function save(values) {
    const wanted = read(values.value)
    if (Number.isNaN(wanted)) throw new Error('Write whole years, weeks, days, hours, minutes or seconds.')
    if (wanted > largest) throw new Error('That is too long. Write No limit.')
    const action = () => store(name, wanted)
    const endsSessions = wanted > 0 && (!value || wanted < value)
    if (!endsSessions) return action().then(done)
    const text = `Sessions that are past ${duration(wanted)} end at once, and yours may be one of them.`
    return openDialog({title: `Shorten the ${title.toLowerCase()}?`, text, verb: 'Shorten', action, done})
  }
  function oninput({target}) {
    const seconds = read(target.value)
    element.querySelector('.hint').textContent = seconds >= 0 ? `${inWords(seconds)}.` : hint
  }
  const element = valueForm(name, save, 'Length', {value: inWords(value), autocomplete: 'off', hint, oninput})
  return element
}

function settingSection(stored, refresh) {
  const setting = {title: stored.name, text: stored.help, ...stored, ...known.get(stored.name)}
  const done = thenSay(refresh, 'Setting saved')
  const control = !setting.writable
    ? rows(row(String(setting.value), undefined, badge('Read-only')))
    : (setting.type === 'bool' ? toggle : setting.isLimit ? limitForm : numberForm)(setting, done)
  return section(`setting-${encodeURIComponent(setting.name)}`, setting.title, setting.text, control)
}

export async function render({refresh}) {
  // That row is kept only for JmpAPI's tools.
  const settings = (await get('config')).filter(setting => setting.name !== 'version')
  return [
    heading({title: 'Settings', text: 'Stored in the database, and shared by every gateway that uses it.'}),
    settings.map(setting => settingSection(setting, refresh)),
  ]
}
