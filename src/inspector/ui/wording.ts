/** Numbers, times and names as the inspector writes them. */
import { isReserved, parseSystemName, RESERVED_PREFIX } from '../../backends/reserved-names.js'
import { visible } from '../format-value.js'

const BYTE_UNITS = ['B', 'kB', 'MB', 'GB', 'TB']
const TIME_UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
  ['s', 1],
] as const
const NAME_LENGTH = 200

export function count(amount: number): string {
  return amount.toLocaleString('en-US')
}

export function entries(amount: number): string {
  return `${count(amount)} ${amount === 1 ? 'entry' : 'entries'}`
}

export function bytes(amount: number): string {
  let scaled = amount
  let unit = 0
  for (; scaled >= 999.5 && unit < BYTE_UNITS.length - 1; unit++) scaled /= 1000
  return `${Number(scaled.toPrecision(3))} ${BYTE_UNITS[unit]}`
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`
}

/** In its two largest units, such as `1h 30m`. */
export function duration(milliseconds: number): string {
  let rest = Math.ceil(milliseconds / 1000)
  const parts: string[] = []
  for (const [unit, seconds] of TIME_UNITS) {
    const amount = Math.floor(rest / seconds)
    rest -= amount * seconds
    if (amount > 0 || parts.length > 0) parts.push(`${amount}${unit}`)
  }
  const largest = parts.slice(0, 2).filter((part) => !part.startsWith('0'))
  return largest.join(' ') || '0s'
}

export function timeLeft(expiresAt: number | null, now: number): string {
  if (expiresAt === null) return 'no expiry'
  return expiresAt > now ? duration(expiresAt - now) : 'expired'
}

export function freshness(freshUntil: number, now: number): string {
  return freshUntil > now ? `fresh ${duration(freshUntil - now)}` : 'stale'
}

/** A key or a tag, short enough for a line. */
export function name(text: string): string {
  if (text.trim() === '') return JSON.stringify(text.slice(0, NAME_LENGTH))
  return visible(text.length > NAME_LENGTH ? `${text.slice(0, NAME_LENGTH)}…` : text)
}

/** The keys of memoize and the HTTP cache, with their digests cut and our own origin left out. */
export function shortKey(key: string, origin: string): string {
  const cut = key.replace(/\b([0-9a-f]{8})[0-9a-f]{56}\b/g, '$1…')
  return name(cut === key ? key : cut.replace(` ${origin}/`, ' /'))
}

/** The library's own collections are named after the structure that they hold. */
export function collectionName(collection: string): string {
  const system = parseSystemName(collection)
  if (system) return name(`${system.kind}: ${system.name}`)
  return name(isReserved(collection) ? collection.slice(RESERVED_PREFIX.length) : collection)
}
