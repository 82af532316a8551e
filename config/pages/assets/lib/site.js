import {get} from './api.js'

/** The pages work without either answer, and then offer less. */
async function load() {
  const site = (await get('ui/assets/site.json').catch(() => undefined)) ?? {}
  const features = site.accounts && (await get('account/features').catch(() => undefined))
  const isAddress = /^(localhost|[\d.]+|\[.*)$/.test(location.hostname)
  return {...site, ...features, name: site.name ?? (isAddress ? undefined : location.hostname)}
}

/**
 * Resolves with `name`, `url` and `public_url`, where there are any; with `accounts`, which says that accounts.yaml is
 * served; and with its flags `mail`, `login_links` and `passkeys`.
 */
export const siteLoaded = load()

export async function setTitle(title) {
  document.title = [title, (await siteLoaded).name].filter(Boolean).join(' · ')
}
