import type { ServerResponse } from 'node:http'
import type { Awaitable } from '../../basics/awaitable.js'
import { concat } from '../../basics/bytes.js'
import { addCacheStatus } from '../headers/cache-status.js'
import { varyNames } from '../headers/lists.js'
import { applyChanges, applyHead, toHeaders } from './node-messages.js'
import { patchVary } from './patch.js'
import { isShareable } from './policy.js'
import type { Render } from './render.js'

type Method = (...args: unknown[]) => unknown

/** Headers that are stored even if they were there before the handler ran. */
const ESSENTIAL = /^(cache-control|expires|vary|content-(type|language|length))$/

/** Copies what the handler writes to `response`, and passes the page to `render`. */
export function record(
  render: Render,
  response: ServerResponse,
  tags: () => Awaitable<readonly string[] | undefined>,
  hasSession: () => boolean,
): void {
  const methods = response as unknown as Record<'writeHead' | 'write' | 'end', Method>
  const { writeHead, write, end } = methods
  const earlier = toHeaders(response.getHeaders())
  let chunks: Uint8Array[] | undefined = []
  let length = 0
  let ending = false

  const giveUp = (): void => {
    chunks = undefined
    void render.finish()
  }
  const collect = ([chunk, encoding]: unknown[]): void => {
    if (!chunks || ending || render.incoming.method === 'HEAD') return
    if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) return
    const named = typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined
    length += Buffer.byteLength(chunk, named)
    if (length > render.settings.limit) chunks = undefined
    chunks?.push(typeof chunk === 'string' ? Buffer.from(chunk, named) : Buffer.from(chunk))
  }

  methods.writeHead = (status, ...rest) => {
    // If `tags` throws, the server's error page goes out without us.
    methods.writeHead = writeHead
    applyHead(response, rest)
    if (hasSession()) patchVary(response, 'Cookie')
    const before = toHeaders(response.getHeaders())
    const headers = new Headers(before)
    const inherited = [...earlier.keys()].filter(
      (name) => earlier.get(name) === before.get(name) && !ESSENTIAL.test(name),
    )
    // HTTP/2 has no reason phrase, and warns whoever asks for it.
    const statusText = (response.req.httpVersionMajor < 2 && response.statusMessage) || ''
    const head = { status: Number(status), statusText, headers }
    // The first `write` or `end` gets here with its chunk collected. If `admit` throws, it is dropped.
    const early = chunks
    chunks = undefined
    if (render.admit(head, tags, inherited)) chunks = early
    applyChanges(response, before, headers)
    const check = (): void => {
      if (!chunks || !turnedPrivate(render, headers, toHeaders(response.getHeaders()))) return
      giveUp()
      if (response.headersSent) return
      restoreHeaders(response, headers, addCacheStatus(new Headers(before), { fwd: render.reason }))
    }
    return watching(response, () => writeHead.call(response, status), check)
  }
  methods.write = (...args) => {
    collect(args)
    const result = write.apply(response, args)
    if (!chunks) giveUp()
    return result
  }
  methods.end = (...args) => {
    collect(args)
    // In HTTP/2, `end` passes its chunk to `write`.
    ending = true
    const result = end.apply(response, args)
    void render.finish(chunks && concat(chunks))
    chunks = undefined
    return result
  }
  // Ahead of the handler's listeners, which may end a page that is only half there.
  response.prependOnceListener('close', giveUp)
  if (response.destroyed) giveUp()
}

/** Undoes what we added to a page that is not stored after all, lest other caches keep it. */
function restoreHeaders(response: ServerResponse, ours: Headers, plain: Headers): void {
  for (const name of ['cache-control', 'cache-status', 'etag', 'expires', 'last-modified']) {
    if (response.getHeader(name) !== ours.get(name)) continue
    const value = plain.get(name)
    if (value === null) response.removeHeader(name)
    else response.setHeader(name, value)
  }
}

/** Runs `work`, with `check` after each header that it sets and once more at its end. */
function watching(response: ServerResponse, work: () => unknown, check: () => void): unknown {
  const { setHeader } = response
  response.setHeader = (name, value) => {
    setHeader.call(response, name, value)
    check()
    return response
  }
  try {
    return work()
  } finally {
    response.setHeader = setHeader
    check()
  }
}

/**
 * Middleware that came before us changes the headers after us, as sessions do for their cookie.
 * `Accept-Encoding` is harmless: what compresses out there also compresses our hits.
 */
function turnedPrivate({ incoming }: Render, ours: Headers, sent: Headers): boolean {
  const known = new Set([...varyNames(ours), 'accept-encoding'])
  if (varyNames(sent).some((name) => !known.has(name))) return true
  const judged = new Headers(sent)
  // With `serverOnly`, we have made it private ourselves.
  if (sent.get('cache-control') === ours.get('cache-control')) judged.set('cache-control', 'public')
  return !isShareable(incoming.headers, judged)
}
