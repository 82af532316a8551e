/** The shapes that come from the server's summary of a write. */

import {notFound} from '../../base/errors/http-error.js'
import type {Outline} from '../analysis/outline.js'
import type {Encoder} from '../encoding/encoder.js'
import type {Summary} from '../wire/outcome.js'
import {EncodedShaper, shapeMismatch} from './shaper.js'

abstract class WriteShaper extends EncodedShaper {
  protected readonly outline: Outline
  protected summary: Summary = {affectedRows: 0n, insertId: 0n, counts: []}

  constructor(encoder: Encoder, outline: Outline) {
    super(encoder)
    this.outline = outline
  }

  summarize(summary: Summary): void {
    this.summary = summary
  }

  row(): void {
    this.rowCount++
  }
}

/**
 * The server could count matched rows for the whole connection, but that would change ROW_COUNT() in every procedure.
 * Its line of text has them too: "Rows matched" after an UPDATE, and "Records" after an INSERT of several rows.
 */
export class AffectedShaper extends WriteShaper {
  finish(): boolean {
    const count = this.#count()
    if (count === 0n) throw notFound()
    this.encoder.scalar(count)
    return true
  }

  #count(): bigint {
    const {verb, isUpsert, returnsRows} = this.outline
    const {affectedRows, counts} = this.summary
    if (returnsRows) return BigInt(this.rowCount)
    // Each row counts once, whether it was new, changed or the same.
    if (isUpsert || verb === 'REPLACE') return counts[0] ?? 1n
    return verb === 'UPDATE' ? (counts[0] ?? affectedRows) : affectedRows
  }
}

/** The summary's ID is this statement's own, where LAST_INSERT_ID() may be that of an earlier one. */
export class IdShaper extends WriteShaper {
  finish(): boolean {
    const {isUpsert, setsInsertId} = this.outline
    const {insertId} = this.summary
    // `id = LAST_INSERT_ID(id)` is how an upsert asks for the row that it found.
    const namesOldRow = isUpsert && setsInsertId && insertId !== 0n
    if (!this.#hasInserted() && !namesOldRow) throw notFound()
    if (insertId === 0n) throw shapeMismatch('id', 'the row was inserted, but got no AUTO_INCREMENT value')
    this.encoder.scalar(insertId)
    return true
  }

  #hasInserted(): boolean {
    const {affectedRows, counts} = this.summary
    if (!this.outline.isUpsert) return affectedRows > 0n
    // A row that was updated counts twice.
    const [, updated] = counts
    return updated === undefined ? affectedRows === 1n : affectedRows > 2n * updated
  }
}
