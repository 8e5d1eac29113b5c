/** Between the messages of `node:http` and those of the web. */
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { members } from '../headers/lists.js'
import type { PageRequest } from './render.js'

/** What Express adds to a request. Its `protocol` and `hostname` go by `trust proxy`. */
interface ExpressParts {
  readonly originalUrl?: string
  readonly protocol?: string
  readonly hostname?: string
}

/** Returns nothing for a request whose URL or headers the web's classes refuse. */
export function pageRequestOf(request: IncomingMessage & ExpressParts): PageRequest | undefined {
  const { method = 'GET', originalUrl: path = request.url ?? '', hostname = '' } = request
  const protocol = request.protocol ?? ('encrypted' in request.socket ? 'https' : 'http')
  const host = String(request.headers.host ?? request.headers[':authority'] ?? '')
  const forwarded = forwardedHost(request, host)
  const url = `${protocol}://${forwarded ?? host}${path}`
  if (!path.startsWith('/')) return undefined
  // The parts stay apart and as they came: `/a/../b` is not `/b` to a router, nor is `Host: x/b?`.
  const address = [protocol, host, forwarded ?? hostname, path]
  try {
    return { method, url: new URL(url), address, headers: toHeaders(request.headers) }
  } catch {
    return undefined
  }
}

/** The host that a trusted proxy names in the place of `host`, with the port that `hostname` lacks. */
function forwardedHost(request: IncomingMessage & ExpressParts, host: string): string | undefined {
  const { hostname, headers } = request
  if (!hostname || withoutPort(host) === hostname) return undefined
  const [named = ''] = members(String(headers['x-forwarded-host'] ?? ''))
  return withoutPort(named) === hostname ? named : hostname
}

function withoutPort(host: string): string {
  return host.replace(/:\d+$/, '')
}

export function toHeaders(fields: OutgoingHttpHeaders): Headers {
  const headers = new Headers()
  for (const [name, values = []] of Object.entries(fields)) {
    if (name.startsWith(':')) continue
    for (const value of [values].flat()) headers.append(name, String(value))
  }
  return headers
}

/** Makes on `response` the changes that lead from `before` to `after`. */
export function applyChanges(response: ServerResponse, before: Headers, after: Headers): void {
  for (const name of before.keys()) if (!after.has(name)) response.removeHeader(name)
  for (const [name, value] of after) {
    if (after.get(name) !== before.get(name)) response.setHeader(name, value)
  }
}

/** Moves the arguments of `writeHead` after the status onto `response`, where they can be read. */
export function applyHead(response: ServerResponse, [first, second]: unknown[]): void {
  if (typeof first === 'string') response.statusMessage = first
  const fields = (typeof first === 'string' ? second : (second ?? first)) ?? {}
  if (!Array.isArray(fields)) {
    for (const [name, value] of Object.entries(fields)) response.setHeader(name, value)
    return
  }
  const flat = Array.isArray(fields[0]) ? fields.flat() : fields
  for (let at = 0; at < flat.length; at += 2) response.removeHeader(flat[at])
  for (let at = 0; at < flat.length; at += 2) response.appendHeader(flat[at], flat[at + 1])
}
