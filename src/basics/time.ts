import { invalid } from './errors.js'

/** Milliseconds, or text with units such as `'90s'` or `'1h 30m'`. `null` means no expiry. */
export type Duration = number | string | null

const UNITS: ReadonlyArray<[RegExp, number]> = [
  [/^(ms|msecs?|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, 1000],
  // A capital M means months in too many other tools to be read as minutes.
  [/^(m|[Mm]ins?|[Mm]inutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/i, 3_600_000],
  [/^(d|days?)$/i, 86_400_000],
  [/^(w|weeks?)$/i, 604_800_000],
  [/^(y|years?)$/i, 31_536_000_000],
]
const WANTED = "a number of milliseconds, or text with units such as '90s' or '1h 30m'"

// Programs pass the same few texts on every write.
const parsed = new Map<string, number>()

/** The milliseconds in a duration; `Infinity` for never. `what` names it in an error. */
export function toMilliseconds(duration: unknown, what: string): number {
  if (typeof duration === 'number' && !Number.isNaN(duration)) return duration
  if (duration === null) return Number.POSITIVE_INFINITY
  if (typeof duration !== 'string') throw invalid(what, WANTED, duration)
  let milliseconds = parsed.get(duration)
  if (milliseconds === undefined) {
    milliseconds = parse(duration.trim())
    if (Number.isNaN(milliseconds)) throw invalid(what, WANTED, duration)
    if (parsed.size < 256) parsed.set(duration, milliseconds)
  }
  return milliseconds
}

function parse(text: string): number {
  if (text.startsWith('-')) return text[1] === '-' ? Number.NaN : -parse(text.slice(1))
  let total = 0
  let length = 0
  for (const [part, amount, unit = ''] of text.matchAll(/(\d+(?:\.\d+)?|\.\d+) *([a-z]+) */giy)) {
    total += Number(amount) * (UNITS.find(([names]) => names.test(unit))?.[1] ?? Number.NaN)
    length += part.length
  }
  // In floating point, 1.1 hours are a little more than 3,960,000 ms.
  return length > 0 && length === text.length ? Number(total.toPrecision(15)) : Number.NaN
}

/**
 * `setTimeout`, but a delay that is too long is clamped to the maximum instead of firing at once.
 */
export function startTimer(callback: () => void, delay: number): ReturnType<typeof setTimeout> {
  return setTimeout(callback, Math.min(delay, 2 ** 31 - 1))
}

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => startTimer(resolve, milliseconds))
}

/** Lets the process exit although `handle` (a timer or a channel) is still open. */
export function inBackground<T>(handle: T): T {
  ;(handle as { unref?: () => void }).unref?.()
  return handle
}
