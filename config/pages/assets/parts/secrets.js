// What the server tells only once.
import {h} from '../lib/dom.js'
import {whileBusy} from '../lib/forms.js'
import {cancelButton, showModal} from './feedback.js'

function copyButton(text, shown) {
  async function copy() {
    // There is no clipboard on plain HTTP, and a browser may refuse it.
    const isCopied = await navigator.clipboard?.writeText(text).then(
      () => true,
      () => false,
    )
    if (!isCopied) getSelection().selectAllChildren(shown)
    button.textContent = isCopied ? 'Copied' : 'Selected: copy it now'
  }
  const button = h(
    'button.button',
    {type: 'button', 'aria-live': 'polite', onclick: () => whileBusy(button, copy)},
    'Copy',
  )
  return button
}

/** Shows a text, or a list of them. With `filename` it can be saved as a file. Resolves when it is closed. */
export function showOnce({title, text, secret, filename}) {
  const isList = Array.isArray(secret)
  const plain = isList ? `${secret.join('\n')}\n` : secret
  const shown = isList
    ? h(
        'ul.shown-once.codes',
        {},
        secret.map(code => h('li', {}, h('code', {}, code))),
      )
    : h('p.shown-once', {}, h('code', {}, secret))
  const file = filename && URL.createObjectURL(new Blob([plain], {type: 'text/plain'}))
  const download = file && h('a.button', {href: file, download: filename}, 'Download')
  const actions = h('div.actions', {}, copyButton(plain, shown), download, cancelButton('Done', 'primary'))
  const dialog = showModal(title, text, h('div.stack', {}, shown, actions))
  // A stray Escape would lose it for good.
  dialog.addEventListener('cancel', event => event.preventDefault())
  return new Promise(resolve => dialog.addEventListener('close', resolve)).then(() => file && URL.revokeObjectURL(file))
}
