import type {Identity} from '../../../pipeline/args/access.js'
import type {Context} from '../../../pipeline/handler.js'
import type {ForcedValues} from '../forced-values.js'
import type {TableOptions} from '../options.js'
import type {RowRules} from '../row-rules.js'
import type {Operation, TableRules} from '../rules.js'

/** What the routes of one `tables` key share. */
export interface Mount extends Pick<Context, 'services'> {
  options: Context['options'] & TableOptions
  rowRules: RowRules
  forcedValues: ForcedValues
  permits(table: TableRules, operation: Operation, identity: Identity): boolean
}
