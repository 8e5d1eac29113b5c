/** The calls that apply to a store as a whole. */

import { can, need, unsupported } from '../backends/capabilities.js'
import { isReserved } from '../backends/reserved-names.js'
import { aBoolean, checkOptions } from '../basics/arguments.js'
import { bytesOf } from '../basics/bytes.js'
import { invalid } from '../basics/errors.js'
import { type Context, needWritable } from './context.js'
import { usage } from './listings.js'

/**
 * Hits, misses and evictions count this store object's calls. The rest describes what is stored.
 */
export interface Stats {
  hits: number
  misses: number
  /** From 0 to 1; 0 before the first read. */
  hitRate: number
  evictions: number
  /** `NaN` on a backend that cannot list its keys, as `bytes` is. */
  entries: number
  bytes: number
}

export function hitRate(hits: number, misses: number): number {
  return hits === 0 ? 0 : hits / (hits + misses)
}

export async function stats(context: Context, options?: { reset?: boolean }): Promise<Stats> {
  checkOptions(options, { reset: aBoolean }, 'stats')
  const { counts } = context.events
  const { hit: hits, miss: misses, evict: evictions } = counts
  if (options?.reset) Object.assign(counts, { hit: 0, miss: 0, evict: 0 })
  const { entries, bytes } = can(context.backend, 'listing')
    ? await usage(context)
    : { entries: Number.NaN, bytes: Number.NaN }
  return { hits, misses, hitRate: hitRate(hits, misses), evictions, entries, bytes }
}

export async function volume(context: Context): Promise<number> {
  return context.backend.volume?.() ?? (await usage(context)).bytes
}

export async function collections({ backend, now }: Context): Promise<string[]> {
  if (!backend.collections) throw unsupported(backend.name, 'listing', 'collections')
  return (await backend.collections(now())).filter((name) => !isReserved(name))
}

export async function check(context: Context, options?: { fix?: boolean }): Promise<string[]> {
  checkOptions(options, { fix: aBoolean }, 'check')
  if (options?.fix) needWritable(context)
  return context.backend.check?.(options?.fix ?? false) ?? []
}

export async function compact(context: Context): Promise<void> {
  needWritable(context)
  const { backend } = context
  await backend.expire?.({ collection: context.collection, prefix: '', now: context.now() })
  await backend.compact?.()
}

export async function snapshot({ backend }: Context): Promise<Uint8Array> {
  need(backend, 'snapshot', 'snapshot')
  return backend.snapshot?.() as Promise<Uint8Array>
}

export async function restore(context: Context, bytes: Uint8Array | ArrayBuffer): Promise<void> {
  if (!ArrayBuffer.isView(bytes) && !(bytes instanceof ArrayBuffer)) {
    throw invalid('The snapshot', 'a Uint8Array or an ArrayBuffer', bytes)
  }
  need(context.backend, 'snapshot', 'restore')
  needWritable(context)
  context.session.loads.invalidate({ type: 'reset' })
  await context.backend.restore?.(bytesOf(bytes))
}
