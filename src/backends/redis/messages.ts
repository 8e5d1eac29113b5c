/**
 * What scripts publish and append to the change log. A message is a run of items. An item is \1, a
 * letter, and fields that each end with NUL. In escaped text, \1 is never followed by a letter.
 *
 *   m time origin serial slot   starts a message. The time is in microseconds by the server's clock
 *   c collection                applies to the items after it
 *   s, d, x, e key tag…         an entry was set, deleted, swept after expiry, or evicted
 *   i key                       a key without an entry was deleted
 *   p prefix [tag]              a purge begins
 *   r                           in the log: messages up to this time are missing
 */
import type { Change, EntryChange } from '../backend.js'
import { fromFields, toFields } from './names.js'

const ENTRY_CHANGES: Record<string, EntryChange['type']> = {
  s: 'set',
  d: 'delete',
  x: 'expire',
  e: 'evict',
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: it starts an item
const ITEM = /\x01(?=[a-z])/

export interface Message {
  /** Rises with each message of a slot. It is 0 in a message without changes. */
  readonly time: number
  readonly origin: string
  readonly serial: string
  readonly slot: number
  readonly changes: Change[]
}

export function formatItem(letter: string, fields: readonly string[]): string {
  return `\x01${letter}${toFields(fields)}`
}

/** What follows the time in the first item of a message. */
export function formatSender(origin: string, serial: string, slot: number): string {
  return `\0${origin}\0${serial}\0${slot}\0`
}

/** A message without changes. */
export function formatEcho(sender: string): string {
  return `\x01m0${sender}`
}

export function parseMessages(text: string): Message[] {
  const messages: Message[] = []
  let collection = ''
  for (const item of text.split(ITEM).slice(1)) {
    const letter = item[0] as string
    const [key = '', ...rest] = fromFields(item.slice(1))
    if (letter === 'm') {
      const [origin = '', serial = '', slot] = rest
      messages.push({ time: Number(key), origin, serial, slot: Number(slot), changes: [] })
    } else if (letter === 'c') collection = key
    else messages.at(-1)?.changes.push(changeOf(letter, collection, key, rest))
  }
  return messages
}

function changeOf(letter: string, collection: string, key: string, tags: string[]): Change {
  const type = ENTRY_CHANGES[letter]
  if (type) return { type, collection, key, tags }
  if (letter === 'i') return { type: 'invalidate', collection, key }
  if (letter === 'p') return { type: 'invalidate', collection, prefix: key, tag: tags[0] }
  return { type: 'reset' }
}
