/** Entries as JSON text, the only form that every Keyv adapter preserves. */
import { fromBase64 } from '../../basics/bytes.js'
import type { Address, StoredEntry } from '../backend.js'
import { type Header, LAYOUT, nameFor, parseHeader, toEntry, toHeader } from '../envelope.js'

/** Few enough to be the arguments of one call, and whole groups of base64. */
const BLOCK_BYTES = 3 * 4096

export interface KeyvRecord extends Header, Address {
  readonly collection: string
  readonly key: string
  /** Base64 if the header says `binary`. */
  readonly value: string
}

/** What the names of a namespace's records start with, or those of one collection in it. */
export function recordPrefix(namespace: string, collection?: string): string {
  const folder = collection === undefined ? '' : `${nameFor(collection).slice(0, 16)}:`
  return `${namespace}:${LAYOUT}:${folder}`
}

export function recordName(namespace: string, { collection, key }: Address): string {
  return recordPrefix(namespace, collection) + nameFor(collection, key)
}

export function toRecord(address: Address, entry: StoredEntry): string {
  const value = typeof entry.value === 'string' ? entry.value : toBase64(entry.value)
  return JSON.stringify({ ...toHeader(entry, address), value })
}

/** `undefined` for anything that is not one of our records. */
export function parseRecord(stored: unknown): KeyvRecord | undefined {
  // An adapter over a JSON column may return the record parsed.
  const parsed = (stored as Partial<Header> | undefined)?.isocache !== undefined
  const text = parsed ? JSON.stringify(stored) : stored
  const record = typeof text === 'string' ? (parseHeader(text) as KeyvRecord) : undefined
  const texts = [record?.collection, record?.key, record?.value]
  return texts.every((it) => typeof it === 'string') ? record : undefined
}

export function entryOf(record: KeyvRecord | undefined): StoredEntry | undefined {
  try {
    return record && toEntry(record, record.binary ? fromBase64(record.value) : record.value)
  } catch {
    return undefined
  }
}

function toBase64(bytes: Uint8Array): string {
  let text = ''
  for (let at = 0; at < bytes.length; at += BLOCK_BYTES) {
    text += btoa(Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + BLOCK_BYTES)))
  }
  return text
}
