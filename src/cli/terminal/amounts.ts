/** Counts, sizes and times, for people. */

const SIZES = ['B', 'KiB', 'MiB', 'GiB', 'TiB']
const SPANS = Object.entries({ d: 86_400, h: 3600, m: 60, s: 1 })

export function countOf(count: number): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? 'entry' : 'entries'}`
}

export function sizeOf(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZES.length - 1)
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${SIZES[power]}`
}

/** The two largest units, such as `1h 30m`. */
export function spanOf(milliseconds: number): string {
  let left = Math.max(Math.ceil(milliseconds / 1000), 1)
  const parts = SPANS.filter(([, seconds]) => seconds <= left).map(([unit, seconds]) => {
    const amount = Math.floor(left / seconds)
    left -= amount * seconds
    return amount > 0 ? `${amount}${unit}` : ''
  })
  return parts.slice(0, 2).join(' ').trim()
}
