/** Finds the keys of one page, without reading a value. */
import type { Backend, Query } from '../backends/backend.js'
import { countRows, eachPage } from '../backends/fallbacks.js'
import { sleep } from '../basics/time.js'
import { lastPage, PAGE_ROWS, type PageRequest } from './source.js'

export interface PageOfKeys {
  readonly keys: string[]
  readonly page: number
  readonly total: number
}

/** SQLite runs on the page's own thread, so a long scan yields this often. */
const SLICE_MILLISECONDS = 25

export function findKeys(backend: Backend, request: PageRequest, now: number): Promise<PageOfKeys> {
  const { collection, tag, search, page } = request
  const query = { collection, prefix: '', tag, now }
  return search === '' ? browse(backend, query, page) : find(backend, query, page, search)
}

/** A scan has no offset, so this walks to the page from the nearer end. */
async function browse(backend: Backend, query: Query, wanted: number): Promise<PageOfKeys> {
  const total = await countRows(backend, query)
  const page = Math.min(wanted, lastPage(total))
  const start = page * PAGE_ROWS
  const end = Math.min(start + PAGE_ROWS, total)
  const reverse = start > total - end
  const [skip, limit] = reverse ? [total - end, total - start] : [start, end]
  const keys: string[] = []
  let seen = 0
  await walk(backend, { ...query, reverse, limit }, (key) => {
    if (seen++ >= skip) keys.push(key)
  })
  return { keys: reverse ? keys.reverse() : keys, page, total }
}

async function find(
  backend: Backend,
  query: Query,
  wanted: number,
  search: string,
): Promise<PageOfKeys> {
  const text = search.toLowerCase()
  const found = { keys: [] as string[], page: 0, total: 0 }
  await walk(backend, query, (key) => {
    if (!key.toLowerCase().includes(text)) return
    const page = Math.floor(found.total++ / PAGE_ROWS)
    if (page > wanted) return
    if (page > found.page) Object.assign(found, { keys: [], page })
    found.keys.push(key)
  })
  return found
}

async function walk(backend: Backend, query: Query, visit: (key: string) => void): Promise<void> {
  let rested = performance.now()
  await eachPage(backend, { ...query, values: false }, async (rows) => {
    for (const { key } of rows) visit(key)
    if (performance.now() - rested < SLICE_MILLISECONDS) return
    await sleep(0)
    rested = performance.now()
  })
}
