/** The shapes that come from the server's summary of a write. */

import {notFound} from '../../base/errors/http-error.js'
import {EncodedShaper, shapeMismatch, type Write} from './shaper.js'

abstract class WriteShaper extends EncodedShaper {
  #write: Write | undefined = undefined

  protected get write(): Write {
    if (!this.#write) throw new Error('The server gave no summary of the write')
    return this.#write
  }

  summarize(write: Write): void {
    this.#write = write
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
    const {verb, isUpsert, returnsRows, affectedRows, counts} = this.write
    if (returnsRows) return BigInt(this.rowCount)
    // Each row counts once, whether it was new, changed or the same.
    if (isUpsert || verb === 'REPLACE') return counts[0] ?? 1n
    return verb === 'UPDATE' ? (counts[0] ?? affectedRows) : affectedRows
  }
}

/** The summary's ID is this statement's own, where LAST_INSERT_ID() may be that of an earlier one. */
export class IdShaper extends WriteShaper {
  finish(): boolean {
    const {isUpsert, setsInsertId, insertId} = this.write
    // `id = LAST_INSERT_ID(id)` is how an upsert asks for the row that it found.
    const namesOldRow = isUpsert && setsInsertId && insertId !== 0n
    if (!this.#hasInserted() && !namesOldRow) throw notFound()
    if (insertId === 0n) throw shapeMismatch('id', 'the row was inserted, but got no AUTO_INCREMENT value')
    this.encoder.scalar(insertId)
    return true
  }

  #hasInserted(): boolean {
    const {isUpsert, affectedRows, counts} = this.write
    if (!isUpsert) return affectedRows > 0n
    // A row that was updated counts twice.
    const [, updated] = counts
    return updated === undefined ? affectedRows === 1n : affectedRows > 2n * updated
  }
}
