/** The apps of docs/frameworks.md, built and run with the packed package. */
import { cpSync, readdirSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { expect, type Page } from '@playwright/test'
import { build } from 'esbuild'
import { SQLITE } from '../../test/testing/capabilities.js'
import { serveFolder } from '../installed/pages.js'
import { ROOT, SUBPATHS } from '../installed/tools.js'
import { test } from './harness.js'

test.describe.configure({ timeout: 600_000 })

const text = async (url, init?) => (await fetch(url, init)).text()
const json = async (url, init?) => JSON.parse(await text(url, init))
const click = (page: Page, name) => page.getByRole('button', { name }).click()

/** Collects a page's uncaught errors, which include React's hydration mismatches. */
function errorsOf(page: Page): string[] {
  const errors = []
  page.on('pageerror', (error) => errors.push(error.message))
  return errors
}

async function expectEdgeBehaviour(url) {
  const probe = (query) => json(`${url}/edge?${query}`)
  expect(await probe('lite&location=memory:visits')).toBe(1)
  expect(await probe('lite&location=memory:visits')).toBe(2)
  for (const query of ['location=memory:', 'location=app:shop', 'lite&location=app:shop']) {
    const advice = await probe(query)
    expect
      .soft(advice, query)
      .toMatch(/^UN(SUPPORTED|AVAILABLE): .*'memory:' from 'isocache\/lite'/)
    expect.soft(advice, query).not.toContain('Content Security Policy')
  }
}

/** The test files that each environment runs. The behaviour suite uses `Blob` and `Response`. */
const jestEnvironments = {
  node: ['users', 'subpaths', 'fetch', 'suite'],
  jsdom: ['users', 'subpaths'],
  './jsdom-with-fetch.js': ['fetch', 'suite'],
}
for (const [environment, names] of Object.entries(jestEnvironments)) {
  test(`Jest with no settings, in the environment ${environment}`, async ({ openApp }) => {
    const app = openApp('jest')
    cpSync(join(ROOT, 'e2e/installed/app/suite/define.cjs'), join(app.folder, 'define.cjs'))
    const files = names.map((name) => `${name}.test.js`)
    const args = [`--env=${environment}`, `--cacheDirectory=${app.folder}/.cache`, ...files]
    const output = await app.node([app.module('jest/bin/jest.js'), ...args], {
      SUITE_CAPABILITIES: JSON.stringify({ sqlite: SQLITE }),
    })
    expect(output).toContain(`Test Suites: ${names.length} passed, ${names.length} total`)
    expect(output).not.toMatch(/did not exit|failed to exit/)
    expect(readdirSync(app.cacheFolder)).toEqual([])
  })
}

test('Vitest with jsdom starts each test empty, and writes no store', async ({ openApp }) => {
  const app = openApp('vitest')
  expect(await app.node([app.module('vitest/vitest.mjs'), 'run'])).toMatch(/Tests +4 passed/)
  expect(readdirSync(app.cacheFolder)).toEqual([])
})

test('NestJS caches a method across a restart, and injects the store', async ({ openApp, api }) => {
  const app = openApp('nest')
  expect(await app.node([app.module('typescript-5/bin/tsc')])).toBe('')
  const first = await app.start(['dist/main.js'])
  expect(await json(`${first.url}/users/1`)).toEqual({ name: 'Ada' })
  await first.stop()

  const { url } = await app.start(['dist/main.js'])
  api.names[1] = 'Augusta'
  expect(await json(`${url}/users/1`)).toEqual({ name: 'Ada' })
  expect(await json(`${url}/users`, { method: 'DELETE' })).toBe(1)
  expect(await json(`${url}/users/1`)).toEqual({ name: 'Augusta' })
})

const resolutions = {
  node10: { module: 'commonjs', files: ['consumer.ts', 'inferred.ts', 'all.ts'] },
  node16: {
    module: 'node16',
    files: ['consumer.ts', 'inferred.ts', 'all.cts', 'all.mts', 'mixed.mts'],
  },
}
for (const [moduleResolution, { module, files }] of Object.entries(resolutions)) {
  test(`TypeScript 5 checks every subpath under ${moduleResolution} resolution`, async ({
    openApp,
  }) => {
    const app = openApp('types')
    cpSync(join(ROOT, 'e2e/installed/app/consumer.ts'), join(app.folder, 'consumer.ts'))
    const all = SUBPATHS.map((it, n) => `export * as m${n} from '${it}'\n`).join('')
    for (const name of files.filter((it) => it.startsWith('all.'))) {
      writeFileSync(join(app.folder, name), all)
    }
    const options = { module, moduleResolution, target: 'es2021', types: ['node'] }
    const compilerOptions = {
      ...options,
      strict: true,
      declaration: true,
      noEmit: true,
      skipDefaultLibCheck: true,
    }
    writeFileSync(join(app.folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }))
    expect(await app.node([app.module('typescript-5/bin/tsc')])).toBe('')
  })
}

test('Next.js with cacheComponents', async ({ openApp, api, page }) => {
  const app = openApp('next')
  const next = app.module('next/dist/bin/next')
  const output = await app.node([next, 'build'])
  expect.soft(output).not.toMatch(/node_modules\/isocache/)
  const start = () => app.start([next, 'start', '--hostname', '127.0.0.1', '--port', '0'])
  let server = await start()

  await test.step('the build prerenders pages that use a store', async () => {
    expect(output).toMatch(/○ \/prerendered/)
    expect(await text(`${server.url}/prerendered`)).toContain('<h1>49</h1>')
    expect(await text(`${server.url}/cached`)).toContain('<h1>Grace</h1>')
    expect(api.requests.splice(0)).toEqual(['3'])
  })

  await test.step('one cache.ts serves a server component, a client component and a route', async () => {
    const errors = errorsOf(page)
    for (const _ of ['miss', 'hit']) {
      await page.goto(server.url)
      await expect(page.locator('h1')).toHaveText('Ada')
      await expect(page.locator('h2')).toHaveText('Alan')
    }
    expect(errors).toEqual([])
    await server.stop()
    server = await start()
    expect(await json(`${server.url}/users/1`)).toEqual({ name: 'Ada' })
    expect(api.requests.toSorted()).toEqual(['1', '2'])
  })

  await test.step('idb: in a server render suggests app:', async () => {
    await page.goto(`${server.url}/idb`)
    await expect(page.locator('h1')).toContainText("'app:shop'")
  })

  await test.step('the edge runtime has memory: from isocache/lite', () =>
    expectEdgeBehaviour(server.url))
})

test('workerd has memory: from isocache/lite', async ({ openApp }) => {
  const app = openApp('workerd')
  // Wrangler's conditions.
  const conditions = ['workerd', 'worker', 'browser']
  const options = {
    entryPoints: ['main.js'],
    outdir: 'dist',
    bundle: true,
    format: 'esm',
    conditions,
  }
  await build({ absWorkingDir: app.folder, ...options })
  const program = createRequire(import.meta.url)(app.module('workerd')).default
  const { url } = await app.start(['serve', 'config.capnp', '--control-fd=1'], { program })

  const first = await text(`${url}/a`)
  expect(first).toMatch(/^\/a at \d+$/)
  await expectEdgeBehaviour(url)
  const pages = await Promise.all(['a', 'b', 'b', 'b'].map((path) => text(`${url}/${path}`)))
  expect(pages).toEqual([first, pages[1], pages[1], pages[1]])
  expect(pages[1]).toMatch(/^\/b at \d+$/)
})

test("SvelteKit's load caches on the server and in the page", async ({ openApp, api, page }) => {
  const app = openApp('sveltekit')
  await app.node([app.module('vite/bin/vite.js'), 'build'])
  const { url } = await app.start(['build'], { env: { HOST: '127.0.0.1', PORT: '0' } })
  for (const _ of ['miss', 'hit']) expect(await text(`${url}/users/1`)).toContain('<h1>Ada</h1>')
  expect(api.requests.splice(0)).toEqual(['1'])

  const errors = errorsOf(page)
  for (const likes of ['1 likes', '2 likes']) {
    await page.goto(`${url}/users/1`)
    await click(page, 'likes')
    await expect(page.getByRole('button')).toHaveText(likes)
    await page.getByRole('link', { name: 'Second' }).click()
    await expect(page.locator('h1')).toHaveText('Alan')
  }
  expect(api.requests.filter((id) => id === '2')).toEqual(['2'])
  expect(errors).toEqual([])
})

test('single-page apps built with Vite', async ({ openApp, api, browser }) => {
  const app = openApp('vite')
  await app.node([app.module('vite/bin/vite.js'), 'build'])
  const site = await serveFolder(join(app.folder, 'dist'))

  /** Loads a page twice in a new profile, expects one request, and continues with `steps`. */
  const visit = (name, steps, stored?) =>
    test.step(name, async () => {
      const context = await browser.newContext()
      const page = await context.newPage()
      const errors = errorsOf(page)
      api.names[1] = 'Ada'
      api.requests.length = 0
      await page.goto(`${site.url}/${name}.html`)
      await expect(page.locator('h1')).toHaveText('Ada')
      await stored?.(page)
      api.names[1] = 'Augusta'
      await page.reload()
      await expect(page.locator('h1')).toHaveText('Ada')
      expect(api.requests).toEqual(['1'])
      await steps?.(page)
      expect(errors).toEqual([])
      await context.close()
    })

  const refresh = async (page) => {
    await click(page, 'Refresh')
    await expect(page.locator('h1')).toHaveText('Augusta')
  }
  try {
    await visit('vue', async (page) => {
      await refresh(page)
      await click(page, 'Next')
      await expect(page.locator('h1')).toHaveText('Alan')
      await click(page, 'Save')
      await expect(page.locator('output')).toHaveText('Notes a 0')
    })
    await visit('swr', refresh)
    await visit('query', undefined, (page) => expect(page).toHaveTitle('Stored'))
  } finally {
    await site.close()
  }
})
