import {h} from '../lib/dom.js'
import {sentence} from '../lib/format.js'
import {form, leaveFor, submitButton, whileBusy} from '../lib/forms.js'

const carriedKey = 'jmpapi-toast'
let dialogCount = 0

/** A short message that screen readers announce. An error stays until it is dismissed or replaced. */
export function toast(text, {isError = false} = {}) {
  const dismiss = isError && h('button', {type: 'button', onclick: () => element.remove()}, 'Dismiss')
  const element = h(isError ? 'p.toast.failed' : 'p.toast', {}, h('span', {}, text), dismiss)
  document.querySelector('.toasts').replaceChildren(element)
  if (!isError) setTimeout(() => element.remove(), 5000)
}

export function leaveWithToast(url, text) {
  sessionStorage.setItem(carriedKey, text)
  return leaveFor(url)
}

export function showCarriedToast() {
  const text = sessionStorage.getItem(carriedKey)
  sessionStorage.removeItem(carriedKey)
  if (text) toast(text)
}

/** Runs what a control outside any form asked for. */
export function attempt(control, action) {
  return whileBusy(control, action).catch(error => toast(sentence(error.message), {isError: true}))
}

export function actionButton(label, action, {kind = 'plain', ...attributes} = {}) {
  const button = h(
    `button.button.${kind}`,
    {type: 'button', ...attributes, onclick: () => attempt(button, action)},
    label,
  )
  return button
}

export const cancelButton = (label = 'Cancel', kind = 'plain') =>
  h(`button.button.${kind}`, {type: 'button', onclick: ({target}) => target.closest('dialog').close()}, label)

export function showModal(title, text, content) {
  // One may open over another.
  const id = `dialog-${++dialogCount}`
  const dialog = h(
    'dialog.card',
    {'aria-labelledby': `${id}-title`, 'aria-describedby': `${id}-text`, onclose: () => dialog.remove()},
    h('h2', {id: `${id}-title`}, title),
    h('p.muted', {id: `${id}-text`}, text),
    content,
  )
  document.body.append(dialog)
  dialog.showModal()
  dialog.querySelector('input')?.focus()
  return dialog
}

/**
 * A modal form. It stays open, showing the error, while `action` fails; then `done` is called. The focus starts on
 * the first field, or else on Cancel, so that a stray Enter destroys nothing.
 */
export function openDialog({title, text, fields, verb, kind = 'danger', action, done}) {
  async function submit(values) {
    const result = await action(values).catch(error => {
      if (!dialog.open) toast(sentence(error.message), {isError: true})
      throw error
    })
    dialog.close()
    await done?.(result)
  }
  const actions = h('div.actions', {}, cancelButton(), submitButton(verb, kind))
  const dialog = showModal(title, text, form(submit, fields, actions))
}

/** For `done`: redraws, and then says what happened. */
export const thenSay = (refresh, text) => () => refresh().then(() => toast(text))
