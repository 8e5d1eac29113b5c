/**
 * The inspector's view of an opened store. It reads from the backend itself, so it sees every
 * prefix and version, and its reads count neither as hits nor as uses for eviction.
 */

import type { Address, EntryHead, StoredEntry } from '../backends/backend.js'
import { isLive } from '../backends/backend.js'
import { can, need } from '../backends/capabilities.js'
import { readHead, readUsage } from '../backends/fallbacks.js'
import { isReserved } from '../backends/reserved-names.js'
import { CacheError, messageOf, show } from '../basics/errors.js'
import { type Context, contextOf } from '../store/context.js'
import { snapshot } from '../store/maintenance.js'
import { usersTags } from '../store/reads.js'
import { purge } from '../store/removals.js'
import { announce, commit } from '../store/writes.js'
import { decode } from '../values/decode.js'
import { formatValue, type Layout } from './format-value.js'
import { findKeys } from './paging.js'
import type { Described, Listed, Overview, Page, PageRequest, Source, Viewed } from './source.js'

/** A larger entry is listed without its value. */
const PREVIEW_BYTES = 64 * 1024
/** A larger entry is shown as stored, since decoding it would block the page. */
const DECODE_BYTES = 8 * 2 ** 20
const PREVIEW: Layout = { limit: 120, multiline: false }
const IN_FULL: Layout = { limit: 100_000, multiline: true }

export interface StoreSource extends Source {
  /** Stops following the store, which stays open. */
  close(): void
}

export function storeSource(store: object): StoreSource {
  const context = contextOf(store)
  const { calls, session, backend } = context
  calls.check()
  let revision = 0
  const watched = can(backend, 'watch')
  return {
    overview: () =>
      calls.run(async () => ({
        ...(await overviewOf(context)),
        revision: watched ? revision : null,
      })),
    list: (request) => calls.run(() => list(context, request)),
    view: (address) => calls.run(() => view(context, address)),
    delete: (address) => calls.run(() => remove(context, address)),
    evict: ({ collection, tag }) =>
      calls.run(() => {
        need(backend, 'purge', 'Evicting a tag')
        needOrdinary(collection)
        return purge(context, { collection, prefix: '', tag, now: context.now() })
      }),
    snapshot: () => calls.run(() => snapshot(context)),
    close: session.watch(() => revision++, watched),
  }
}

async function overviewOf(context: Context): Promise<Omit<Overview, 'revision'>> {
  const { backend, session } = context
  const now = context.now()
  const listing = can(backend, 'listing')
  const stored = (listing && (await backend.collections?.(now))) || []
  const ordinaryFirst = [...stored.filter(isOrdinary), ...stored.filter(holdsStructure)]
  const collections = [...new Set([context.collection, ...ordinaryFirst])].map(async (name) => ({
    name,
    usage: listing ? await readUsage(backend, { collection: name, prefix: '', now }) : null,
    writable: !session.readOnly && isOrdinary(name),
  }))
  return {
    backend: backend.name,
    readOnly: session.readOnly,
    can: { listing, purge: can(backend, 'purge'), snapshot: can(backend, 'snapshot') },
    now,
    collections: await Promise.all(collections),
    reads: { ...session.reads },
  }
}

async function list(context: Context, request: PageRequest): Promise<Page> {
  const { backend, keys } = context
  const { collection, search } = request
  const found = can(backend, 'listing')
    ? await findKeys(backend, request, context.now())
    : undefined
  const reading = (found?.keys ?? [keys.encode(search)]).map((key) =>
    listed(context, { collection, key }),
  )
  const rows = (await Promise.all(reading)).filter((row) => row !== undefined)
  return { rows, page: found?.page ?? 0, total: found?.total ?? rows.length }
}

async function listed(context: Context, { collection, key }: Address): Promise<Listed | undefined> {
  const { backend } = context
  const head = await readHead(backend, collection, key)
  if (!head || !isLive(head, context.now())) return undefined
  if (head.size > PREVIEW_BYTES) return { ...describe(head), key, preview: null }
  const entry = backend.head ? await backend.get(collection, key) : (head as StoredEntry)
  if (!entry) return undefined
  return {
    ...describe(entry),
    key,
    preview: formatValue(read(context, entry, key).value, PREVIEW).text,
  }
}

async function view(context: Context, { collection, key }: Address): Promise<Viewed | null> {
  const entry = await context.backend.get(collection, key)
  if (!entry || !isLive(entry, context.now())) return null
  const { value, note } = read(context, entry, key)
  const { text, whole } = formatValue(value, IN_FULL)
  const notes = [note, whole ? undefined : 'Only the start of the value is shown.']
  return { ...describe(entry), text, meta: entry.meta, note: notes.join(' ').trim() || null }
}

/** The value, or what is stored for it and the reason. */
function read(
  context: Context,
  entry: StoredEntry,
  key: string,
): { value: unknown; note?: string } {
  const asStored = (why: string) => ({ value: entry.value, note: `Shown as stored. ${why}` })
  if (entry.size > DECODE_BYTES) return asStored('It is too large to decode here.')
  try {
    return { value: decode(entry, key, context.options.codec) }
  } catch (error) {
    return asStored(messageOf(error))
  }
}

function describe(entry: EntryHead & Partial<StoredEntry>): Described {
  const { expiresAt, storedAt, stamp, size, tags, meta } = entry
  return { expiresAt, storedAt, stamp, size, tags: usersTags(tags), freshUntil: freshUntilIn(meta) }
}

/** Any program that can write the store can have put any text there. */
function freshUntilIn(meta: string | null | undefined): number | null {
  try {
    const { freshUntil } = JSON.parse(meta ?? '{}')
    return Number.isFinite(freshUntil) ? freshUntil : null
  } catch {
    return null
  }
}

async function remove(context: Context, { collection, key }: Address): Promise<void> {
  needOrdinary(collection)
  await commit(context, { operations: [{ type: 'delete', collection, key }], now: context.now() })
  if (collection === context.collection) announce(context, 'delete', key)
}

function isOrdinary(collection: string): boolean {
  return !isReserved(collection)
}

/** As opposed to the library's records about the store itself, such as the number of its shards. */
function holdsStructure(collection: string): boolean {
  return !isOrdinary(collection) && collection.endsWith(']')
}

function needOrdinary(collection: string): void {
  if (isOrdinary(collection)) return
  throw new CacheError(
    'UNSUPPORTED',
    `${show(collection)} holds a structure or a lock. Change it through its own methods.`,
  )
}
