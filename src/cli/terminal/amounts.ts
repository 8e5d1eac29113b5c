/** Counts, sizes and times, for people. Counts and times read as they do in the inspector. */
import { duration } from '../../inspector/ui/wording.js'

export { entries as countOf } from '../../inspector/ui/wording.js'

const SIZES = ['B', 'KiB', 'MiB', 'GiB', 'TiB']

export function sizeOf(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZES.length - 1)
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${SIZES[power]}`
}

/** The two largest units, such as `1h 30m`, and never less than `1s`. */
export function spanOf(milliseconds: number): string {
  return duration(Math.max(milliseconds, 1))
}
