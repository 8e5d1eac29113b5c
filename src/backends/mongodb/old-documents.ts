/**
 * The documents of release 0.1.0, which are in the same collection. Each is replaced in place by
 * one write, so a migration needs no transaction and no lock.
 */
import { hasCode } from '../../basics/errors.js'
import { type Conversion, OLD_PAGE, type OldRecord, type OldRecords } from '../indexed/layout-1.js'
import { AFTER_ALL } from '../indexed/names.js'
import type { Database, Run } from './database.js'
import { BY_KEY, type Document, type Keys } from './documents.js'
import { isDuplicateKey } from './driver.js'
import { findKeys } from './reader.js'

interface OldDocument {
  readonly key: string
  readonly value: unknown
  readonly expiresAt?: Date | null
}

interface Expiring extends OldRecord {
  readonly dropAt: Date | undefined
}

interface Replacement {
  /** Matches the old document, unless it has been written again or migrated. */
  readonly filter: object
  readonly replacement: Document
}

const FIELDS = { _id: 0, key: 1, value: 1, expiresAt: 1 }

export function oldDocuments({ run }: Database, keys: Keys): OldRecords<Expiring> {
  async function page(after: string, before: string): Promise<Expiring[]> {
    const filter = { key: { $gt: after, $lt: before } }
    const { rows } = OLD_PAGE
    // One batch holds at most 16 MiB.
    const options = { projection: FIELDS, sort: { key: 1 }, limit: -rows, batchSize: rows }
    const found = await run((it, optionsFor) =>
      it.find<OldDocument>(filter, { ...optionsFor(BY_KEY), ...options }).toArray(),
    )
    return found.map(toRecord)
  }

  return {
    read: async (names) => (await findKeys<OldDocument>(run, names, FIELDS)).map(toRecord),
    page,
    async migratePage(after, before, convert) {
      const records = await page(after, before)
      const replacements = convert(records).flatMap((it) => toReplacement(keys, it))
      if (replacements.length > 0 && !(await replaceAll(run, replacements))) {
        for (const replacement of replacements) await merge(run, replacement)
      }
      return records
    },
  }
}

function toRecord({ key, value, expiresAt }: OldDocument): Expiring {
  return { name: key, text: value, dropAt: expiresAt ?? undefined }
}

function toReplacement(keys: Keys, { record, row }: Conversion<Expiring>): Replacement[] {
  // The record up to its stamp, which is new on every write.
  const text = record.text as string
  const start = text.slice(0, text.indexOf('"size"'))
  const filter = { key: record.name, value: { $gte: start, $lt: start + AFTER_ALL } }
  try {
    return [{ filter, replacement: keys.toDocument(row, record.dropAt) }]
  } catch (error) {
    // Escaping can take megabytes of tags past the limit on a document. The record then stays.
    if (hasCode(error, 'TOO_LARGE')) return []
    throw error
  }
}

/** Returns false if one of the keys has a document in the current layout already. */
function replaceAll(run: Run, replacements: Replacement[]): Promise<boolean> {
  const writes = replacements.map((it) => ({ replaceOne: { ...it, hint: BY_KEY.key } }))
  return run((collection, optionsFor) =>
    collection.bulkWrite(writes, optionsFor()).then(
      () => true,
      (error) => (isDuplicateKey(error) ? false : Promise.reject(error)),
    ),
  )
}

/** Keeps the later of two documents for one key. */
async function merge(run: Run, one: Replacement): Promise<void> {
  const { key, storedAt } = one.replacement
  while (!(await replaceAll(run, [one]))) {
    const [current] = await findKeys<Document>(run, [key], { storedAt: 1, stamp: 1 })
    if (!current) continue
    const isLater = current.storedAt > storedAt || current.stamp === one.replacement.stamp
    const loser = isLater ? one.filter : { key, stamp: current.stamp }
    await run((it, optionsFor) => it.deleteMany(loser, optionsFor(BY_KEY)))
  }
}
