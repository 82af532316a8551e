import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {loadOptionsAndInfo} from '../../../dist/src/config/load.js'
import {registry} from '../../../dist/src/features/list.js'
import {createPasswordHasher, siteNames} from '../../../dist/src/features/passwords/index.js'
import {scratchFolder} from '../../support/scratch.js'

async function checker(yaml) {
  const file = join(scratchFolder('policy-'), 'api.yaml')
  writeFileSync(file, yaml)
  const config = loadOptionsAndInfo({files: [file]}, registry.vocabulary)
  const hasher = await createPasswordHasher(config.options)
  return password => hasher.check(password, ['ada.lovelace@example.com', 'Augusta Byron'], siteNames(config))
}

const site =
  'info: {title: Parcel Tracker}\noptions: {site-name: Zöllner Werke, public-url: "https://www.quuxmart.org"}'
const [basic, strict] = await Promise.all([checker(site), checker(`edition: 2\n${site}`)])

const refused = {
  'well known one': `Summer2024 Qwerty123! P@ssw0rd1 $ummer2024! 2024Autumn Welcome@123 Adm1n2025# Hell0!2024 L3tm31n!! Pa55-word
    February2025! Dr@g0n_1987 drowssaP12 Monkey1Monkey1 Football01.02.1990 Asdfghjk1! Abcd1234!! Changeme123! Aa123456789!
    1qaz2wsx!! 1q2w3e4r5t!! Password12345678901 Trustno1!! Summer2024x 31.12.1987 Pässword2024 Iloveyou2024!`,
  'your name': 'Lovelace1815! Ada2024!!x AugustaByron L0v3lac3#1 ada.lovelace99 Byron-password ecalevol77',
  'this site': 'Quuxmart2024 MyQuuxmartLogin1 ZollnerWerke! z0llner-2025 ParcelTracker#1 quuxmart.org',
}

test('strict refuses a dressed-up word and what is built on a name, and basic does not', async () => {
  for (const [reason, passwords] of Object.entries(refused))
    for (const password of passwords.split(/\s+/))
      assert.match((await strict(password)) ?? '', RegExp(`${reason}|too well`), password)
  for (const password of ['Summer2024', 'Quuxmart2024', 'Lovelace1815!']) assert.equal(await basic(password), undefined)
})

test('strict passes unrelated words and random text', async () => {
  for (const password of [
    ...['plum tractor violin', 'analytical engine 1843', 'correct horse', 'correct horse 99', 'another good one'],
    ...['mañana por la tarde', 'canada goose pie', 'a parcel of plums for the violinist', 'tractor novelty'],
    ...['k9#Tr4p!vQ', 'xK3$9vLq2m', '8f3a9c1e7b5d', '東京の空は青いですね', 'правильная лошадь', '7294 1857 3306 9142'],
  ])
    assert.equal(await strict(password), undefined, password)
})

test("a config's own option by that name keeps its value, and a misspelt choice is refused", async () => {
  await checker('options: {password-check: true}\nendpoints: {/a: {get: {reply: "{options.password-check}"}}}')
  await assert.rejects(checker('options: {password-check: stirct}'), /one of basic, strict/)
})
