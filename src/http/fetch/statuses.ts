/** What a response's status says about the resource. */
import type { Head } from '../response-store.js'

type Status = Pick<Head, 'status' | 'headers'>

/** Answers to a range or a condition, which say nothing about the resource as a whole. */
export const PARTIAL: readonly number[] = [206, 304, 412, 416]

/** Whether the server has yet to produce the result, and expects to be asked again. */
export function isPending({ status, headers }: Status): boolean {
  return status === 202 || (status < 300 && headers.has('retry-after'))
}

/** Whether a response is a success or a redirect that is meant to last. */
export function isLasting(response: Status): boolean {
  const { status } = response
  return status < 400 && ![302, 303, 307].includes(status) && !isPending(response)
}

/** Whether a gateway reports that it cannot reach the server. 520 to 530 are Cloudflare's. */
export function isUnreachable({ status }: Status): boolean {
  return [408, 502, 503, 504, 511].includes(status) || (status >= 520 && status <= 530)
}

/** Whether a response reports a server error, a timeout or a rate limit. */
export function isFailure({ status, headers }: Status): boolean {
  if (status === 403) return isRateLimited(headers)
  return status >= 500 || [408, 420, 425, 429].includes(status)
}

/** Some APIs, such as GitHub's, answer 403 where others answer 429. */
function isRateLimited(headers: Headers): boolean {
  return [...headers].some(
    ([name, value]) =>
      name === 'retry-after' ||
      (/rate-?limit.*-remaining/.test(name) && /^0+(\.0+)?$/.test(value)) ||
      (name === 'ratelimit' && /\b(r|remaining)=0\b/.test(value)),
  )
}

/** Whether a response shows that the stored one is out of date. */
export function supersedes(response: Status): boolean {
  return !isFailure(response) && !isPending(response) && !PARTIAL.includes(response.status)
}
