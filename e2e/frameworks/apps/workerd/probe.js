import { open } from 'isocache'
import { open as openLite } from 'isocache/lite'

/** Counts a visit in the store that the query names. Returns the count, or the error's message. */
export async function probe(query) {
  try {
    const store = await (query.has('lite') ? openLite : open)(query.get('location'))
    return await store.incr('visits')
  } catch (error) {
    return `${error.code}: ${error.message}`
  }
}
