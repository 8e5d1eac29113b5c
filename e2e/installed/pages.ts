/** Serves an app's folder, and reads what its page reports. */
import { readdirSync, readFileSync } from 'node:fs'
import { extname, join, sep } from 'node:path'
import type { Page } from '@playwright/test'
import { serve } from '../support/server.js'

const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.wasm': 'application/wasm' }

export const html = (head: string) =>
  `<!doctype html><html lang="en"><title>App</title>${head}<body>`

export const serveFolder = (folder: string, headers = {}) => serve(routesOf(folder, headers))

export function routesOf(folder: string, headers = {}) {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' })
  const routes = files
    .filter((file) => extname(file) in TYPES)
    .map((file) => [
      `/${file.replaceAll(sep, '/')}`,
      (_request, response) =>
        response
          .writeHead(200, { 'content-type': TYPES[extname(file)], ...headers })
          .end(readFileSync(join(folder, file))),
    ])
  return Object.fromEntries(routes)
}

/** What the page shows. It fails if the page throws, or asks anything of another origin. */
export async function visit(page: Page, url: string) {
  const { protocol, host } = new URL(url)
  const failed = new Promise<never>((_, reject) => {
    page.on('pageerror', reject)
    page.on('request', (request) => {
      if (!request.url().startsWith(`${protocol}//${host}/`)) reject(new Error(request.url()))
    })
  })
  return Promise.race([page.goto(url).then(() => page.locator('output').textContent()), failed])
}
