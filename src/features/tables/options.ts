import {count, type OptionValues} from '../../config/options/kinds.js'

export const tableOptions = {
  'table-max-rows': count('The most rows in one reply of a table route', 1000, 1),
  'table-max-write-rows': count('The most rows that one request to a table route writes', 10_000, 1, 30_000),
}

export type TableOptions = OptionValues<typeof tableOptions>
