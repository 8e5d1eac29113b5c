/** Installs the frameworks and the packed package once, and gives each test an API to call. */
import { cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { test as base } from '../installed/apps.js'
import { ROOT, run, type Server, start, tool } from '../installed/tools.js'
import { serve } from '../support/server.js'

const HERE = join(ROOT, 'e2e/frameworks')
const NAMES = { 1: 'Ada', 2: 'Alan', 3: 'Grace' }

/** SvelteKit and jsdom need a newer Node than the package does. */
export const CURRENT_NODE = tool('node-current/bin/node')

export interface Api {
  url: string
  /** The names that it serves, by id. A test may change them. */
  names: Record<number, string>
  /** The id in each request so far. */
  requests: string[]
}

export interface App {
  folder: string
  /** Where `app:` locations are. */
  cacheFolder: string
  /** The path of a file in the installed packages. */
  module(path: string): string
  /** Runs a script to its end, and returns its output. */
  node(args: string[], env?: object): Promise<string>
  /** Starts a server, which is stopped after the test at the latest. */
  start(args: string[], options?: { program?: string; env?: object }): Promise<Server>
}

export const test = base.extend<{ api: Api; openApp(name: string): App }, { workspace: string }>({
  workspace: [
    async ({ packed }, use) => {
      // ISOCACHE_FRAMEWORKS names a folder in which the install is kept between runs. Empty it
      // when the lock file changes.
      const folder = join(process.env.ISOCACHE_FRAMEWORKS ?? packed.root, 'isocache-frameworks')
      const env = { PATH: `${dirname(CURRENT_NODE)}${delimiter}${process.env.PATH}` }
      const npm = (...args) =>
        run(folder, 'npm', [...args, '--include=dev', '--ignore-scripts'], env)
      for (const name of ['package.json', 'package-lock.json', 'apps']) {
        rmSync(join(folder, name), { recursive: true, force: true })
        cpSync(join(HERE, name), join(folder, name), { recursive: true })
      }
      if (!existsSync(join(folder, 'node_modules'))) await npm('ci')
      await npm('install', '--no-save', packed.tarball)
      await use(folder)
    },
    { scope: 'worker', timeout: 900_000 },
  ],

  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads the dependencies from the pattern
  async api({}, use) {
    const names = { ...NAMES }
    const requests = []
    const routes = Object.keys(names).map((id) => [
      `/users/${id}`,
      (_request, response) => {
        requests.push(id)
        response
          .writeHead(200, {
            'content-type': 'application/json',
            'access-control-allow-origin': '*',
          })
          .end(JSON.stringify({ name: names[id] }))
      },
    ])
    const { url, close } = await serve(Object.fromEntries(routes))
    await use({ url, names, requests })
    await close()
  },

  async openApp({ workspace, packed, api }, use) {
    const cacheFolder = mkdtempSync(join(packed.root, 'cache-'))
    const variables = {
      HOME: cacheFolder,
      XDG_CACHE_HOME: cacheFolder,
      API_URL: api.url,
      NEXT_PUBLIC_API_URL: api.url,
      VITE_API_URL: api.url,
    }
    const servers: Server[] = []
    await use((name) => {
      const folder = join(workspace, 'apps', name)
      return {
        folder,
        cacheFolder,
        module: (path) => join(workspace, 'node_modules', path),
        node: (args, env) => run(folder, CURRENT_NODE, args, { ...variables, ...env }),
        async start(args, { program = CURRENT_NODE, env } = {}) {
          const server = await start(folder, program, args, { ...variables, ...env })
          servers.push(server)
          return server
        },
      }
    })
    for (const server of servers) await server.stop()
  },
})
