import { withProperties } from '../responses.js'
import type { FetchArguments } from './arguments.js'
import { IN_BROWSER } from './browser.js'

const REDIRECTS = [301, 302, 303, 307, 308]
const MAX_REDIRECTS = 20
/** The headers that `fetch` drops when a redirect leads to another origin. */
const ORIGIN_HEADERS = ['authorization', 'proxy-authorization', 'cookie', 'host']

/** Whether we follow the redirects, so that each is cached by its own rules. */
export function followsByHand({ redirect, method }: Request): boolean {
  return !IN_BROWSER && redirect === 'follow' && (method === 'GET' || method === 'HEAD')
}

/** Whether a response is a redirect that `follow` goes on from, so that no caller sees it. */
export function isFollowed(
  request: Request,
  { status, headers }: Pick<Response, 'status' | 'headers'>,
): boolean {
  return followsByHand(request) && REDIRECTS.includes(status) && headers.has('location')
}

/** Follows redirects as `fetch` does, but with each step going through the cache. */
export async function follow(
  first: FetchArguments,
  step: (args: FetchArguments) => Promise<Response>,
): Promise<Response> {
  let args = first
  for (let count = 0; count <= MAX_REDIRECTS; count++) {
    const response = await step(args)
    if (!isFollowed(args.request, response)) {
      return count > 0 ? withProperties(response, { redirected: true }) : response
    }
    args = { ...args, request: redirected(args.request, response.headers) }
  }
  throw new TypeError(`The request was redirected more than ${MAX_REDIRECTS} times.`)
}

function redirected(request: Request, answer: Headers): Request {
  // A header's bytes are read as Latin-1, and servers put UTF-8 there.
  const location = (answer.get('location') ?? '').replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  )
  const from = new URL(request.url)
  const to = new URL(location, from)
  const crossing = to.origin !== from.origin
  if (!/^https?:$/.test(to.protocol) || (crossing && request.mode === 'same-origin')) {
    throw new TypeError(`The request may not be redirected to ${to.protocol}//${to.host}.`)
  }
  const headers = new Headers(request.headers)
  if (crossing) for (const name of ORIGIN_HEADERS) headers.delete(name)
  const { method, mode, credentials, referrer, referrerPolicy } = request
  return new Request(to, { method, headers, mode, credentials, referrer, referrerPolicy })
}
