import { parseDate } from './dates.js'
import { members } from './lists.js'

/** The weak comparison of RFC 9110 §8.8.3.2. */
export function sameEntityTag(a: string, b: string): boolean {
  return a.replace(/^W\//, '') === b.replace(/^W\//, '')
}

/** Whether the sender of `request` already has the response (RFC 9110 §13.2.2). */
export function isNotModified(request: Headers, response: Headers, now: number): boolean {
  if (request.has('if-none-match')) {
    const current = response.get('etag')
    return members(request.get('if-none-match')).some(
      (tag) => tag === '*' || (current !== null && sameEntityTag(tag, current)),
    )
  }
  const since = parseDate(request.get('if-modified-since'), now)
  const modified = parseDate(response.get('last-modified'), now)
  return since !== undefined && modified !== undefined && modified <= since
}
