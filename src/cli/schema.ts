import {configSchema} from '../describe/config-schema.js'

export const help = `Usage: jmpapi schema > jmpapi.schema.json

Prints the JSON Schema of a config file. Editors that use yaml-language-server read it for a file that starts with:

  # yaml-language-server: $schema=jmpapi.schema.json`

export async function run(args: string[]): Promise<number> {
  if (args.length) throw new Error('schema takes no arguments; to check a config, use jmpapi check')
  console.log(JSON.stringify(configSchema(), undefined, 2))
  return 0
}
