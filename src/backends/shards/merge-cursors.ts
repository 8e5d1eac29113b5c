import { type Awaitable, after, all } from '../../basics/awaitable.js'
import { compareText } from '../../basics/text.js'
import type { Cursor, Query, Row } from '../backend.js'

interface Source {
  readonly next: Cursor
  rows: Row[]
  ended: boolean
}

/** One cursor over the rows of several, in order. No key may be in two of them. */
export function mergeCursors(cursors: Cursor[], { reverse, limit = Infinity }: Query): Cursor {
  const sources: Source[] = cursors.map((next) => ({ next, rows: [], ended: false }))
  const order = (a: Row, b: Row): number => compareText(a.key, b.key) * (reverse ? -1 : 1)
  let left = limit

  const fill = (source: Source): Awaitable<void> => {
    if (source.ended || source.rows.length > 0) return undefined
    return after(source.next(), (rows) => {
      source.rows = rows ?? []
      source.ended = rows === undefined
      return fill(source)
    })
  }

  return () =>
    after(all(sources.map(fill)), () => {
      // Past the earliest end of a page, some source may still have rows to put in between.
      const [bound] = sources.flatMap(({ rows }) => rows.at(-1) ?? []).sort(order)
      if (!bound || left === 0) return undefined
      const ready = sources.flatMap(({ rows }) => {
        const end = rows.findIndex((row) => order(row, bound) > 0)
        return rows.splice(0, end < 0 ? rows.length : end)
      })
      const page = ready.sort(order).slice(0, left)
      left -= page.length
      return page
    })
}
