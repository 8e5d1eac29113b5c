import type { Query } from '../backend.js'
import { selectsKey } from '../selection.js'
import { type Part, unescapeText } from './names.js'
import type { Nodes } from './nodes.js'
import { LIST, toSelection } from './scripts.js'

/** A script stops the whole server, so it reads little; more where the caller wants one instant. */
const PAGE = { rows: 512, bytes: 2 ** 20 }
const WHOLE_PAGE = { rows: 4096, bytes: 16 * 2 ** 20 }

export interface Listing extends Query {
  readonly values?: boolean | undefined
  readonly whole?: boolean | undefined
  /** Selects the rows that are not live, instead of those that are. */
  readonly expired?: boolean | undefined
}

export interface Listed {
  readonly key: string
  /** The record if the listing asked for values, or else the digits of the entry's size. */
  readonly detail: Buffer
}

/** Gives the next rows of one part, and `undefined` at the end. */
export function pagesOf(
  nodes: Nodes,
  part: Part,
  listing: Listing,
): () => Promise<Listed[] | undefined> {
  const { values, expired, reverse } = listing
  const { rows, bytes } = listing.whole ? WHOLE_PAGE : PAGE
  const args = { ...toSelection(listing), values, expired, reverse, bytes }
  let left = listing.limit ?? Infinity
  let count = Math.min(left, rows)
  let after: string | undefined

  return async () => {
    while (left > 0) {
      const [last, ...fields] = await nodes.run<Buffer[]>(LIST, [part], { ...args, after, count })
      const page: Listed[] = []
      for (let at = 0; at < fields.length && page.length < left; at += 2) {
        const key = unescapeText(String(fields[at]))
        if (selectsKey(listing, key)) page.push({ key, detail: fields[at + 1] as Buffer })
      }
      after = last?.toString()
      left = last ? left - page.length : 0
      count = Math.min(count * 4, rows)
      if (page.length > 0) return page
    }
    return undefined
  }
}
