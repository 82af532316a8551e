import type {Feature} from '../../pipeline/feature.js'
import {storedEmail} from './stored-email.js'

export {chooseSpelling, findSpellingSql} from './spelling.js'

export const feature: Feature = {modifiers: [storedEmail]}
