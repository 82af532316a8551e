import {h} from './dom.js'
import {sentence} from './format.js'

let fieldCount = 0

/** Not `type=email`: browsers refuse or rewrite some addresses that the API takes. */
export const emailInput = {
  name: 'email',
  inputmode: 'email',
  autocapitalize: 'none',
  spellcheck: 'false',
  required: true,
}

export const passwordInput = {name: 'password', type: 'password', autocomplete: 'current-password', required: true}

export const codeInput = {
  name: 'code',
  inputmode: 'numeric',
  autocomplete: 'one-time-code',
  autocapitalize: 'none',
  spellcheck: 'false',
  required: true,
}

export function field(label, {hint, options, id = `field-${++fieldCount}`, ...attributes}) {
  const own = {id, 'aria-describedby': hint && `${id}-hint`, ...attributes}
  const control = options
    ? h(
        'select',
        own,
        options.map(([value, text]) => h('option', {value}, text)),
      )
    : h('input', {type: 'text', ...own})
  const framed = own.type === 'password' ? h('div.secret', {}, control) : control
  return h('div.field', {}, h('label', {for: id}, label), framed, hint && h('p.hint', {id: `${id}-hint`}, hint))
}

export const passwordHint = rules =>
  `${rules.password_min_length} to ${rules.password_max_length} characters, and not a well-known password.`

/** There is no `maxlength`, which would cut a pasted password short without a word. */
export const passwordLimits = rules => ({
  minlength: rules.password_min_length,
  passwordrules: `minlength: ${rules.password_min_length}; maxlength: ${rules.password_max_length};`,
})

export const newPasswordInput = rules => ({
  ...passwordInput,
  ...passwordLimits(rules),
  name: 'new_password',
  autocomplete: 'new-password',
  hint: passwordHint(rules),
})

function addReveal(input) {
  const toggle = h('button.reveal', {type: 'button', 'aria-controls': input.id})
  function reveal(isShown) {
    input.type = isShown ? 'text' : 'password'
    toggle.textContent = isShown ? 'Hide' : 'Show'
    toggle.ariaLabel = `${toggle.textContent} password`
  }
  toggle.addEventListener('click', () => reveal(input.type === 'password'))
  // Password managers offer to save only what is in a password field.
  input.form.addEventListener('submit', () => reveal(false))
  input.spellcheck = false
  input.autocapitalize = 'none'
  reveal(false)
  input.after(toggle)
}

/** Runs `work` unless the control is at it already. It is not disabled meanwhile, which would drop the focus. */
export async function whileBusy(control, work) {
  if (control.ariaDisabled === 'true') return
  control.ariaDisabled = 'true'
  control.classList.add('busy')
  try {
    await work()
  } finally {
    control.ariaDisabled = null
    control.classList.remove('busy')
  }
}

/** Submitting calls `action` with the form's values. What that throws is shown in the form's alert. */
export function handleSubmit(form, action) {
  const alert = form.querySelector('.alert')
  for (const input of form.querySelectorAll('input[type=password]')) addReveal(input)
  form.addEventListener('submit', event => {
    event.preventDefault()
    whileBusy(form.querySelector('[type=submit]'), async () => {
      alert.textContent = ''
      const values = Object.fromEntries(new FormData(form))
      if (values.email) values.email = values.email.trim()
      try {
        await action(values, form)
      } catch (error) {
        alert.textContent = sentence(error.message)
        alert.scrollIntoView({block: 'nearest'})
      }
    })
  })
  return form
}

export function form(action, ...children) {
  return handleSubmit(h('form.stack', {method: 'post'}, h('p.alert', {role: 'alert'}), children), action)
}

export const submitButton = (label, kind = 'primary', id = undefined) =>
  h(`button.button.${kind}`, {type: 'submit', id}, label)

/** For what cannot fail, such as showing another form. */
export const sideButton = (label, onclick) => h('button.button', {type: 'button', onclick}, label)

/** Calls `redraw`, and puts back what was typed into forms other than the one that is being sent. */
export function keepingDrafts(redraw) {
  const drafts = [...document.querySelectorAll('main form input[id]')].filter(
    input => input.value !== input.defaultValue && !input.form.querySelector('.busy'),
  )
  redraw()
  for (const {id, value} of drafts) {
    const input = document.getElementById(id)
    if (!input) continue
    input.value = value
    input.dispatchEvent(new Event('input'))
  }
}

/** Navigates, and never resolves, so that the control which asked stays busy until the page is gone. */
export function leaveFor(url) {
  location.assign(url)
  return new Promise(() => {})
}

// A page that Back restores as it was left would be stale, and its button still busy.
addEventListener('pageshow', event => event.persisted && location.reload())
