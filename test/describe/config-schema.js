import {Ajv} from 'ajv'
import {parse} from 'yaml'

// As an editor reads them: the text after the tag.
const customTags = ['!include', '!include-raw', '!env'].map(tag => ({tag, resolve: text => text}))

/** A function that gives the faults that an editor would show in some YAML, or undefined. */
export function compileConfigSchema(schema) {
  const ajv = new Ajv({strictTypes: false, strictRequired: false, allowMatchingProperties: true, inlineRefs: false})
  const validate = ajv.compile(schema)
  return yaml => (validate(parse(yaml, {customTags, merge: true})) ? undefined : ajv.errorsText(validate.errors))
}
