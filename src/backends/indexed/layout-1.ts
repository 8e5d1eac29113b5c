/**
 * Release 0.1.0 stored each entry as a record of Keyv's under a hashed name. A store that can write
 * migrates those when it opens, and one that cannot reads them where they are.
 */
import { CacheError } from '../../basics/errors.js'
import { compareText } from '../../basics/text.js'
import type { Address, Backend, BackendOptions, EntryHead, StoredEntry } from '../backend.js'
import { damaged } from '../envelope.js'
import { eachPage } from '../fallbacks.js'
import { entryOf, parseRecord, recordName, recordPrefix } from '../keyv/records.js'
import { type KeyedHead, liveCollections, sortingCursor } from '../selection.js'
import type { IndexedBackend } from './indexed-backend.js'
import { AFTER_ALL } from './names.js'
import { toRow, type WholeRow } from './rows.js'

/** The most that one step reads. A single record may be larger. */
export const OLD_PAGE = { rows: 512, bytes: 8 * 2 ** 20 }

export interface OldRecord {
  readonly name: string
  readonly text: unknown
}

/** A record, and the row that replaces it. */
export interface Conversion<R extends OldRecord> {
  readonly record: R
  readonly address: Address
  readonly row: WholeRow
}

/** Where a database has its records of layout 1. */
export interface OldRecords<R extends OldRecord = OldRecord> {
  read(names: string[]): Promise<R[]>
  /** The first records whose names lie between the two, in order. */
  page(after: string, before: string): Promise<R[]>
  /**
   * Reads a page, and replaces the records that `convert` returns, each in one atomic step. A row
   * that was stored later than its record stays as it is. Returns the page.
   */
  migratePage(
    after: string,
    before: string,
    convert: (page: R[]) => Array<Conversion<R>>,
  ): Promise<R[]>
}

/** Returns the backend to use: `current` after a migration, or a view of both layouts. */
export async function adoptLayout1<R extends OldRecord>(
  current: IndexedBackend,
  old: OldRecords<R>,
  namespace: string,
  options: BackendOptions,
): Promise<Backend> {
  const prefix = recordPrefix(namespace)
  if (options.readOnly) {
    const isMigrated = (await old.page(prefix, prefix + AFTER_ALL)).length === 0
    return isMigrated ? current : withOldRecords(current, old, namespace, options)
  }
  let unreadable = 0
  const convert = (page: R[]): Array<Conversion<R>> =>
    page.flatMap((record) => {
      const address = parseRecord(record.text)
      const entry = entryOf(address)
      if (address && entry) return [{ record, address, row: toRow(address, entry) }]
      unreadable++
      return []
    })
  await eachOldPage(prefix, (after, before) => old.migratePage(after, before, convert))
  if (unreadable > 0) {
    const message = `Records of isocache 0.1.0 are damaged and were not migrated: ${unreadable}.`
    const cure = `Delete the rows whose key starts with '${prefix}'.`
    options.report(new CacheError('CORRUPT', `${message} ${cure}`))
  }
  return current
}

async function eachOldPage(
  prefix: string,
  step: (after: string, before: string) => Promise<OldRecord[]>,
): Promise<void> {
  for (let after: string | undefined = prefix; after !== undefined; ) {
    after = (await step(after, prefix + AFTER_ALL)).at(-1)?.name
  }
}

function later<T extends EntryHead>(old: T | undefined, current: T | undefined): T | undefined {
  return old && current && current.storedAt > old.storedAt ? current : (old ?? current)
}

/**
 * Reads the old layout first and the current one second, so it finds an entry that another process
 * migrates in between. It cannot watch, since release 0.1.0 announces nothing.
 */
function withOldRecords(
  current: IndexedBackend,
  old: OldRecords,
  namespace: string,
  options: BackendOptions,
): Backend {
  async function getMany(
    collection: string,
    keys: readonly string[],
  ): Promise<Array<StoredEntry | undefined>> {
    const names = keys.map((key) => recordName(namespace, { collection, key }))
    const texts = new Map((await old.read(names)).map(({ name, text }) => [name, text]))
    return (await current.getMany(collection, keys)).map((entry, at) => {
      const text = texts.get(names[at] as string)
      if (text === undefined) return entry
      return later(entryOf(parseRecord(text)) ?? damaged(keys[at] as string, options), entry)
    })
  }

  async function oldHeads(collection?: string): Promise<Array<EntryHead & Address>> {
    const heads: Array<EntryHead & Address> = []
    await eachOldPage(recordPrefix(namespace, collection), async (after, before) => {
      const page = await old.page(after, before)
      for (const { value: _, ...head } of page.flatMap(({ text }) => parseRecord(text) ?? [])) {
        heads.push(head)
      }
      return page
    })
    return heads
  }

  async function allHeads(collection: string, prefix: string, now: number): Promise<KeyedHead[]> {
    const heads = new Map<string, KeyedHead>((await oldHeads(collection)).map((it) => [it.key, it]))
    await eachPage(current, { collection, prefix, now, values: true }, (rows) => {
      for (const { key, entry } of rows) {
        const { value: _, ...head } = entry as StoredEntry
        heads.set(key, later(heads.get(key), { ...head, key }) as KeyedHead)
      }
    })
    return [...heads.values()]
  }

  return {
    name: current.name,
    capabilities: current.capabilities.filter((it) => it !== 'watch' && it !== 'listingChecks'),
    get: async (collection, key) => (await getMany(collection, [key]))[0],
    getMany,
    scan: (scan) =>
      sortingCursor(
        scan,
        () => allHeads(scan.collection, scan.prefix, scan.now),
        (keys) => getMany(scan.collection, keys),
      ),
    async collections(now) {
      const before = liveCollections(await oldHeads(), now)
      return [...new Set([...before, ...(await current.collections(now))])].sort(compareText)
    },
    // A read-only store commits only to learn whether what a transaction read still holds.
    async commit({ checks = [] }) {
      for (const { collection, key, stamp } of checks) {
        if (((await getMany(collection, [key]))[0]?.stamp ?? null) !== stamp) return undefined
      }
      return { evicted: [] }
    },
    close: () => current.close(),
  }
}
