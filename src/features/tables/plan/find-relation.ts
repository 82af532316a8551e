import {HttpError} from '../../../base/errors/http-error.js'
import {type Link, type Relation, relationsOf} from '../catalog/relations.js'
import {holdsAll, type ServedTable} from '../catalog/served-tables.js'
import {type Embed, invalidQuery} from '../request/syntax.js'

/** The tables, and which of them the caller may read. */
export interface Audience {
  tables: Map<string, ServedTable>
  mayRead(table: ServedTable): boolean
}

const isOnly = (columns: {name: string}[], name: string): boolean => columns.length === 1 && columns[0]?.name === name

const isHinted = ({name, fromColumns, toColumns}: Link, hint: string): boolean =>
  name === hint || isOnly(fromColumns, hint) || isOnly(toColumns, hint)

/** On a table that refers to itself, its name gives the rows that refer to this one, and the column the row referred to. */
function isNamed({link, junction}: Relation, {name, hint}: Embed): boolean {
  if (junction)
    return (
      link.to.name === name &&
      (hint === undefined || hint === junction.to.name || hint === link.name || isOnly(link.fromColumns, hint))
    )
  const isSelf = link.from === link.to
  const byKey =
    (link.isOutward && isOnly(link.fromColumns, name)) || (link.name === name && (!isSelf || link.isOutward))
  const byTable = link.to.name === name && !(isSelf && link.isOutward)
  return (byTable || byKey) && (hint === undefined || isHinted(link, hint))
}

/** PostgREST knows a junction only by its primary key, so another must not make a choice of what it has no doubt about. */
function isByPrimaryKey({link, junction}: Relation): boolean {
  const [first = []] = link.from.uniqueKeys
  return !junction || holdsAll(first, [...junction.toColumns, ...link.fromColumns])
}

/** A table that the caller may not read is as good as absent. */
export function findRelation(source: ServedTable, embed: Embed, {tables, mayRead}: Audience): Relation {
  const named = relationsOf(source, tables).filter(relation => isNamed(relation, embed))
  const open = named.filter(({link, junction}) => mayRead(link.to) && (!junction || mayRead(junction.to)))
  // Two foreign keys to one table share the column that they refer to, and one of them may have its name.
  const isByOwnColumn = ({link}: Relation): boolean =>
    isOnly(link.isOutward ? link.fromColumns : link.toColumns, embed.hint ?? '')
  const found = [isByPrimaryKey, isByOwnColumn].reduce(
    (some, isBetter) => (some.some(isBetter) ? some.filter(isBetter) : some),
    open,
  )
  const [first, second] = found
  const written = embed.hint === undefined ? embed.name : `${embed.name}!${embed.hint}`
  if (!first) throw invalidQuery(`No foreign key leads from "${source.name}" to "${written}"`)
  if (!second) return first
  const choices = found.map(({link}) => `${link.to.name}!${link.name}`).join(', ')
  throw new HttpError(
    'ambiguous-embed',
    `Several foreign keys lead from "${source.name}" to "${written}"; choose from ${choices}`,
  )
}
