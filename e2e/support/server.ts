import { readFile } from 'node:fs/promises'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { extname } from 'node:path'

const ROOT = new URL('../../', import.meta.url)
const FOLDERS = /^\/(dist\/browser|e2e\/support|node_modules|test\/fixtures)\//
const TYPES: Record<string, string> = {
  '.js': 'text/javascript',
  '.mjs': 'text/javascript',
  '.json': 'application/json',
  '.wasm': 'application/wasm',
}

export const BLANK_PAGE = '<!doctype html><html lang="en"><title>isocache</title></html>'

/** A route that always sends `body`. */
export const send =
  (type: string, body: string, headers = {}) =>
  (_, response) =>
    response.writeHead(200, { 'content-type': type, ...headers }).end(body)

export interface Site {
  /** The origin, with no slash at the end. */
  readonly url: string
  close(): Promise<void>
}

/**
 * Serves a blank page at `/` and the build at `/dist/browser/`, on a free loopback port. `routes`
 * come first, by path.
 */
export async function serve(routes: Record<string, RequestListener> = {}): Promise<Site> {
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url ?? '/', 'http://localhost')
    const route = routes[pathname]
    if (route) return route(request, response)
    if (pathname === '/') {
      return response.writeHead(200, { 'content-type': 'text/html' }).end(BLANK_PAGE)
    }
    const body =
      FOLDERS.test(pathname) && (await readFile(new URL(`.${pathname}`, ROOT)).catch(() => false))
    if (!body) return response.writeHead(404).end()
    const type = TYPES[extname(pathname)] ?? 'application/octet-stream'
    response.writeHead(200, { 'content-type': type }).end(body)
  })
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      server.closeAllConnections()
      return new Promise((resolve) => server.close(() => resolve()))
    },
  }
}
