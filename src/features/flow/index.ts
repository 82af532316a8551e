import type {Feature} from '../../pipeline/feature.js'
import {defineHandler} from '../../pipeline/handler.js'
import {fallThrough} from '../../pipeline/step.js'
import {condition} from './condition.js'
import {orNull} from './or-null.js'
import {steps} from './steps.js'

const pass = defineHandler({
  isDefault: true,
  keys: () => ({}),
  compile: () => fallThrough,
  describe: () => ({replies: 'never', errors: [], holds: 'nothing', unlisted: true}),
})

export const feature: Feature = {handlers: {condition, steps, pass}, modifiers: [orNull]}
