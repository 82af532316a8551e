import {call, get, route} from '../lib/api.js'
import {h} from '../lib/dom.js'
import {duration} from '../lib/format.js'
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
    {title: 'Session lifetime', text: 'A session ends this long after its login, used or not.', isLimit: true},
  ],
])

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

function numberForm({name, value, title, isLimit}, done) {
  async function save(values) {
    const wanted = Number(values.value)
    const action = () => store(name, wanted)
    const endsSessions = isLimit && wanted > 0 && (!value || wanted < value)
    if (!endsSessions) return action().then(done)
    const text = `Sessions that are past ${duration(wanted)} end at once, and yours may be one of them.`
    return openDialog({title: `Shorten the ${title.toLowerCase()}?`, text, verb: 'Shorten', action, done})
  }
  const describe = seconds => (seconds > 0 ? `${duration(seconds)}. Use 0 for no limit.` : 'No limit.')
  const control = field(isLimit ? 'Seconds' : 'Value', {
    id: `value-${name}`,
    name: 'value',
    type: 'number',
    required: true,
    min: isLimit ? 0 : -(2 ** 31),
    max: 2 ** 31 - 1,
    value,
    hint: isLimit && describe(value),
    oninput: ({target}) => isLimit && control.querySelector('.hint').replaceChildren(describe(target.valueAsNumber)),
  })
  return form(save, h('div.inline', {}, control, submitButton('Save', 'plain', `save-${name}`)))
}

function settingSection(stored, refresh) {
  const setting = {title: stored.name, text: stored.help, ...stored, ...known.get(stored.name)}
  const done = thenSay(refresh, 'Setting saved')
  const control = !setting.writable
    ? rows(row(String(setting.value), undefined, badge('Read-only')))
    : (setting.type === 'bool' ? toggle : numberForm)(setting, done)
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
