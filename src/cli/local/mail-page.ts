import {escapeHtml} from '../../features/mail/index.js'

export interface CaughtMail {
  id: number
  time: Date
  to: string
  subject: string
  text: string
  html: string | undefined
}

const style = `
:root {color-scheme: light dark}
body {max-width: 46rem; margin: 0 auto; padding: 1rem; font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: anywhere}
article {margin: 1rem 0; padding: 0 1rem; border: 1px solid #8888; border-radius: 0.5rem}
h2 {margin-bottom: 0; font-size: 1.15rem}
h2 + p {margin-top: 0}
pre {font: inherit; white-space: pre-wrap}`

function withLinks(text: string): string {
  const parts = text.split(/(https?:\/\/[^\s<>"]+)/).map(escapeHtml)
  return parts.map((part, index) => (index % 2 ? `<a href="${part}" target="_blank">${part}</a>` : part)).join('')
}

const article = ({id, time, to, subject, text, html}: CaughtMail): string => `
<article>
<h2>${escapeHtml(subject || '(no subject)')}</h2>
<p>To ${escapeHtml(to)} at ${time.toLocaleTimeString()}${html ? ` · <a href="/${id}">As HTML</a>` : ''}</p>
<pre>${withLinks(text)}</pre>
</article>`

/** `mails` are newest first. */
export const mailPage = (mails: CaughtMail[]): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Caught mail</title>
<style>${style}</style>
<main>
<h1>Caught mail</h1>
<p>What the gateway sends stops here, newest first. <a href="/">Look for new mail</a></p>
${mails.map(article).join('') || '<p>There is none yet.</p>'}
</main>
</html>
`
