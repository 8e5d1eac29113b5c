/** The server behind `isocache inspect`. */
import { randomBytes, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Store } from '../../api/store.js'
import { asCacheError, CacheError, type ErrorCode } from '../../basics/errors.js'
import type { Source } from '../../inspector/source.js'
import { storeSource } from '../../inspector/store-source.js'
import { call, isMethod } from './api.js'
import { asset, type Content } from './assets.js'

export interface InspectorServer {
  /** The page's address. Its path is the token, so it is as secret as the store's contents. */
  readonly url: string
  /** Stops the server, and leaves the store open. */
  close(): Promise<void>
}

interface Reply extends Content {
  readonly status: number
  readonly headers?: Readonly<Record<string, string>>
}

const LOOPBACK = '127.0.0.1'

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
    "require-trusted-types-for 'script'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
}

const STATUSES: Partial<Record<ErrorCode, number>> = {
  INVALID_ARGUMENT: 400,
  UNSUPPORTED: 409,
  TOO_LARGE: 413,
}

/** Serves the inspector for `store` on loopback. Without a `port`, the system chooses one. */
export async function serveInspector(
  store: Store,
  options?: { port?: number | undefined },
): Promise<InspectorServer> {
  const token = randomBytes(24).toString('hex')
  const local = storeSource(store)
  // Hits and misses are counted by the process that reads, and this one only inspects.
  const source = { ...local, overview: async () => ({ ...(await local.overview()), reads: null }) }

  const server = createServer(async (request, response) => {
    const { status, type, body, headers } = await answer(request, token, source).catch(failure)
    response.writeHead(status, { ...HEADERS, ...headers, 'content-type': type }).end(body)
  })
  const port = await listen(server, options?.port ?? 0).catch((error) => {
    local.close()
    throw error
  })
  return {
    url: `http://${LOOPBACK}:${port}/${token}/`,
    async close(): Promise<void> {
      local.close()
      const closing = new Promise((resolve) => server.close(resolve))
      server.closeAllConnections()
      await closing
    },
  }
}

async function listen(server: Server, port: number): Promise<number> {
  try {
    await once(server.listen(port, LOOPBACK), 'listening')
    return (server.address() as AddressInfo).port
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException
    const why = code === 'EADDRINUSE' ? 'it is in use' : code
    const message = `Cannot listen on port ${port}: ${why}. Choose another port, or leave it out.`
    throw new CacheError('UNAVAILABLE', message, { cause })
  }
}

async function answer(request: IncomingMessage, token: string, source: Source): Promise<Reply> {
  if (isForeign(request))
    return text(403, 'The inspector accepts requests only from its own page, on loopback.')
  const [, given = '', path] = /^\/([^/?]*)(?:\/([^?]*))?/.exec(request.url ?? '') ?? []
  if (!sameSecret(given, token)) {
    return text(403, 'The token is missing or wrong. Open the address that the command printed.')
  }
  if (path === undefined) return text(308, '', { location: `/${token}/` })

  const method = path.startsWith('api/') ? path.slice('api/'.length) : ''
  const allowed = isMethod(method) ? ['POST'] : ['GET', 'HEAD']
  if (!allowed.includes(request.method ?? '')) {
    return text(405, `Use ${allowed[0]} here.`, { allow: allowed.join(', ') })
  }
  const content = isMethod(method) ? encode(await call(source, method, request)) : await asset(path)
  return content ? { status: 200, ...content } : text(404, 'There is no such page.')
}

/** Another `Host` is a site whose name was pointed at loopback; another `Origin`, a site calling. */
function isForeign({ headers: { host = '', origin }, socket }: IncomingMessage): boolean {
  const own = [LOOPBACK, 'localhost'].map((name) => new URL(`http://${name}:${socket.localPort}`))
  const addressed = own.find((url) => url.host === host.toLowerCase())
  return !addressed || (origin !== undefined && origin !== addressed.origin)
}

function sameSecret(given: string, token: string): boolean {
  const bytes = Buffer.from(given)
  return bytes.length === token.length && timingSafeEqual(bytes, Buffer.from(token))
}

function encode(result: unknown): Content {
  if (result instanceof Uint8Array) return { type: 'application/vnd.sqlite3', body: result }
  return { type: 'application/json', body: JSON.stringify(result ?? null) }
}

function text(status: number, body: string, headers?: Reply['headers']): Reply {
  return { status, type: 'text/plain; charset=utf-8', body, headers }
}

function failure(error: unknown): Reply {
  const { code, message } = asCacheError(error, 'IO', 'The request failed')
  return text(STATUSES[code] ?? 500, message)
}
