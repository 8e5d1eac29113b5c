/** The packed package, installed in an empty folder, in each runtime, bundler and browser. */
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { chromium, expect } from '@playwright/test'
import { build as esbuild } from 'esbuild'
import { launchOptions } from '../scripts/chromium.js'
import { CAPABILITIES } from '../test/backends/servers/capabilities.js'
import { mockGitHub } from '../test/docs/project.js'
import { SQLITE } from '../test/testing/capabilities.js'
import { FIRST_RUN, install, SECOND_RUN, test } from './installed/apps.js'
import { firefoxPath, visitInFirefox } from './installed/firefox.js'
import { html, serveFolder, visit } from './installed/pages.js'
import { dependency, manifest, ROOT, run, SUBPATHS, tool } from './installed/tools.js'

const NODE = process.execPath
const DENO = tool('.bin/deno')
const BUN = tool('.bin/bun')
const NODES = {
  'the oldest Node': tool('node-oldest/bin/node'),
  'a current Node': tool('node-current/bin/node'),
}
const BOTH_RUNS = [FIRST_RUN, SECOND_RUN]
/** The bundlers' app does the job in its page and in a worker. */
const BOTH_VISITS = BOTH_RUNS.map((result) => `${result}, ${result}`)
const STRICT = "default-src 'none'; require-trusted-types-for 'script'; script-src 'self'"

/** The app has no React, which is an optional peer. */
const withoutPeers = SUBPATHS.filter((path) => path !== 'isocache/react')

const twice = async (action) => [await action(), await action()]
const deno = (app, args) => run(app, DENO, ['run', ...args], { DENO_DIR: join(app, '../deno') })

async function visitTwice(page, folder) {
  const site = await serveFolder(folder)
  return twice(() => visit(page, `${site.url}/index.html`)).finally(site.close)
}

test.describe('runtimes', () => {
  test("the README's first example hits in its second process", async ({ app }) => {
    const [, example] = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))
    const github = await mockGitHub()
    writeFileSync(join(app, 'example.js'), github.redirect(example))
    const outputs = await twice(() => run(app, NODE, ['example.js'])).finally(github.close)
    expect(outputs).toEqual([github.name, github.name])
    expect(github.requests).toBe(1)
  })

  for (const [name, node] of Object.entries(NODES)) {
    test(`${name} imports it`, async ({ app }) => {
      expect(await twice(() => run(app, node, ['src/script.js']))).toEqual(BOTH_RUNS)
    })

    test(`${name} requires it, every subpath too, and gets the module that import gets`, async ({
      app,
    }) => {
      expect(await twice(() => run(app, node, ['src/script.cjs']))).toEqual(BOTH_RUNS)
      const script = `${JSON.stringify(withoutPeers)}.forEach((name) => require(name))
        import('isocache').then((it) => console.log(it.open === require('isocache').open))`
      expect(await run(app, node, ['--input-type=commonjs', '-e', script])).toBe('true')
    })
  }

  test('a Node that cannot require ES modules gets every subpath as CommonJS, on one core', async ({
    app,
  }) => {
    const flag = '--no-experimental-require-module'
    expect(await twice(() => run(app, NODE, [flag, 'src/script.cjs']))).toEqual(BOTH_RUNS)
    const script = `${JSON.stringify(withoutPeers)}.forEach((name) => require(name))
      const { CacheError } = require('isocache')
      try { require('isocache/http').cachedFetch(null) }
      catch (error) { console.log(error instanceof CacheError) }`
    expect(await run(app, NODE, [flag, '--input-type=commonjs', '-e', script])).toBe('true')
  })

  test("Deno needs only to read and write the store's folder", async ({ app }) => {
    mkdirSync(join(app, 'data'))
    const audit = join(app, 'audit.jsonl')
    const args = [
      'run',
      '--allow-read=data',
      '--allow-write=data',
      'src/script.js',
      'data/cache.db',
    ]
    const env = { DENO_DIR: join(app, '../deno'), DENO_AUDIT_PERMISSIONS: audit }
    expect(await run(app, DENO, args, env)).toBe(FIRST_RUN)
    // On a terminal, anything else that was tried would have been a prompt.
    const tried = readFileSync(audit, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).value)
    expect(tried.filter((value) => !String(value).startsWith(join(app, 'data')))).toEqual([])
    expect(await run(app, DENO, args, env)).toBe(SECOND_RUN)
  })

  test('Deno needs no permission for a store in memory', async ({ app }) => {
    expect(await deno(app, ['src/script.js', 'memory:'])).toBe(FIRST_RUN)
  })

  test('Bun runs it, and Node and Deno find what Bun stored', async ({ app }) => {
    expect(await twice(() => run(app, BUN, ['--no-install', 'src/script.js']))).toEqual(BOTH_RUNS)
    expect(await run(app, NODE, ['src/script.js'])).toBe(SECOND_RUN)
    expect(await deno(app, ['--allow-all', 'src/script.js'])).toBe(SECOND_RUN)
  })

  const suites = {
    Deno: [DENO, 'test', '--allow-all', '--no-check', 'suite/deno.test.js'],
    Bun: [BUN, 'test', './suite/bun.test.js'],
  }
  for (const [name, [runtime, ...args]] of Object.entries(suites)) {
    test(`${name} passes the behaviour suite on a file and on dir:`, async ({ app }) => {
      test.setTimeout(900_000)
      const output = await run(app, runtime, args, {
        DENO_DIR: join(app, '../deno'),
        EXPECT_PACKAGE: tool('expect'),
        SUITE_CAPABILITIES: JSON.stringify({ sqlite: SQLITE, dir: CAPABILITIES.dir }),
      })
      const [, count] = /(\d+) (?:steps\)|pass\n)/.exec(output)
      expect(Number(count)).toBeGreaterThan(300)
    })
  }

  test('the isocache command is installed, and runs in each runtime', async ({ app }) => {
    const cli = join('node_modules/isocache', manifest.bin.isocache)
    const args = ['import', 'cache.db', 'many.json']
    const many = Object.fromEntries(Array.from({ length: 1500 }, (_, n) => [`k${n}`, n]))
    writeFileSync(join(app, 'many.json'), JSON.stringify(many))
    const outputs = [
      await run(app, BUN, ['--no-install', cli, ...args]),
      await deno(app, ['--allow-all', cli, ...args]),
      await run(app, NODES['a current Node'], [cli, ...args]),
    ]
    expect(outputs).toEqual(outputs.map(() => 'Imported 1,500 entries.'))
    expect(await run(app, join(app, 'node_modules/.bin/isocache'), ['get', 'cache.db', 'k7'])).toBe(
      '7',
    )
  })

  for (const [format, outfile] of [
    ['esm', 'main.mjs'],
    ['cjs', 'main.cjs'],
  ]) {
    test(`a Node program bundled to one ${format} file needs nothing beside it`, async ({
      app,
      folder,
    }) => {
      const options = { absWorkingDir: app, entryPoints: ['src/script.js'], bundle: true, format }
      const { warnings } = await esbuild({
        ...options,
        platform: 'node',
        outfile: join(folder, outfile),
      })
      expect(warnings).toEqual([])
      rmSync(app, { recursive: true })
      expect(await twice(() => run(folder, NODE, [outfile]))).toEqual(BOTH_RUNS)
    })
  }
})

async function webpack(options) {
  const { default: compile } = await import(pathToFileURL(tool('webpack/lib/index.js')).href)
  const stats = await new Promise((resolve, reject) =>
    compile({ mode: 'production', ...options }, (error, done) =>
      error ? reject(error) : resolve(done),
    ),
  )
  const { errors, warnings } = stats.toJson({ all: false, errors: true, warnings: true })
  // The WASM is larger than webpack likes an asset to be, which docs/runtimes.md says.
  const complaints = [...errors, ...warnings].map(({ message }) => message)
  expect(complaints.filter((message) => !/size limit|performance rec/.test(message))).toEqual([])
}

test.describe('bundlers, with no settings', () => {
  const vitePage = (app, script) =>
    writeFileSync(
      join(app, 'index.html'),
      html(`<script type="module" src="/src/${script}"></script>`),
    )
  const viteBuild = (app) => run(app, NODE, [dependency('vite/bin/vite.js'), 'build'])

  test("Vite's dev server", async ({ app, page }) => {
    vitePage(app, 'index.js')
    const { createServer } = await import('vite')
    const server = await createServer({
      root: app,
      logLevel: 'warn',
      server: { host: '127.0.0.1', port: 0 },
    })
    try {
      const [url] = (await server.listen()).resolvedUrls.local
      expect(await twice(() => visit(page, url))).toEqual(BOTH_VISITS)
    } finally {
      await server.close()
    }
  })

  test("Vite's build", async ({ app, page }) => {
    vitePage(app, 'index.js')
    expect(await viteBuild(app)).not.toMatch(/externalized|unresolved|cannot be analyzed/i)
    expect(await visitTwice(page, join(app, 'dist'))).toEqual(BOTH_VISITS)
  })

  test("Vite's build of an app that uses sql.js itself, whichever starts first", async ({
    app,
    page,
  }) => {
    cpSync(dependency('sql.js'), join(app, 'node_modules/sql.js'), { recursive: true })
    vitePage(app, 'beside-sql-js.js')
    await viteBuild(app)
    const site = await serveFolder(join(app, 'dist'))
    try {
      expect(await visit(page, `${site.url}/index.html?early`)).toBe(`${FIRST_RUN}, 7`)
      expect(await visit(page, `${site.url}/index.html?late`)).toBe(`${SECOND_RUN}, 7`)
    } finally {
      await site.close()
    }
  })

  test('webpack 5', async ({ app, page }) => {
    await webpack({ context: app, output: { path: join(app, 'dist') } })
    writeFileSync(join(app, 'dist/index.html'), html('<script defer src="main.js"></script>'))
    expect(await visitTwice(page, join(app, 'dist'))).toEqual(BOTH_VISITS)
  })

  test('webpack 5 for Node', async ({ app, folder }) => {
    const output = { path: join(folder, 'out') }
    await webpack({ context: app, entry: './src/script.js', target: 'node', mode: 'none', output })
    rmSync(app, { recursive: true })
    expect(await twice(() => run(folder, NODE, ['out/main.js']))).toEqual(BOTH_RUNS)
  })

  test("webpack 5 for Electron's main process: a plain name is a file", async ({ app }) => {
    const output = { path: join(app, 'dist'), filename: '[name].cjs' }
    const options = { entry: './src/script.js', target: 'electron-main', mode: 'none', output }
    await webpack({ context: app, ...options })
    expect(await twice(() => run(app, NODE, ['dist/main.cjs', 'plain']))).toEqual(BOTH_RUNS)
    expect(readdirSync(app)).toContain('plain')
  })

  for (const target of ['electron-renderer', 'electron-preload']) {
    test(`webpack 5 for ${target}: a plain name is an IndexedDB database`, async ({
      app,
      page,
    }) => {
      const output = { path: join(app, 'dist') }
      await webpack({ context: app, entry: './src/page.js', target, mode: 'none', output })
      writeFileSync(join(app, 'dist/index.html'), html('<script defer src="main.js"></script>'))
      expect(await visitTwice(page, join(app, 'dist'))).toEqual(BOTH_RUNS)
      expect(await page.evaluate(() => indexedDB.databases())).toMatchObject([{ name: 'page' }])
    })
  }

  test('webpack 5 for a renderer, with the package as an external: a plain name is a file', async ({
    app,
  }) => {
    await webpack({
      context: app,
      entry: './src/script.js',
      target: 'electron-renderer',
      externals: { isocache: 'commonjs isocache' },
      mode: 'none',
      output: { path: join(app, 'dist'), filename: '[name].cjs' },
    })
    expect(await twice(() => run(app, NODE, ['dist/main.cjs', 'plain']))).toEqual(BOTH_RUNS)
    expect(readdirSync(app)).toContain('plain')
  })

  test('esbuild', async ({ app, page }) => {
    const entryPoints = ['src/index.js', 'src/worker.js']
    // The app's own `import.meta.url` is what needs the format.
    const options = { absWorkingDir: app, entryPoints, bundle: true, format: 'esm', outdir: 'dist' }
    expect((await esbuild(options)).warnings).toEqual([])
    writeFileSync(
      join(app, 'dist/index.html'),
      html('<script type="module" src="index.js"></script>'),
    )
    expect(await visitTwice(page, join(app, 'dist'))).toEqual(BOTH_VISITS)
  })
})

test.describe('browsers', () => {
  /** A worker has no import map, so all names become the paths that they stand for. */
  function serveUnbundled(app) {
    const pathOf = (subpath) =>
      join('/node_modules/isocache', manifest.exports[`.${subpath}`].browser.default)
    for (const name of readdirSync(join(app, 'src'))) {
      const source = readFileSync(join(app, 'src', name), 'utf8')
      const linked = source.replace(/'isocache(.*?)'/g, (_, subpath) => `'${pathOf(subpath)}'`)
      writeFileSync(join(app, 'src', name), linked)
    }
    writeFileSync(
      join(app, 'index.html'),
      html('<script type="module" src="src/index.js"></script>'),
    )
    const policy = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'"
    return serveFolder(app, { 'content-security-policy': policy })
  }

  async function visitInChromium(profile, url) {
    const context = await chromium.launchPersistentContext(profile, launchOptions())
    return visit(await context.newPage(), url).finally(() => context.close())
  }

  for (const [name, visitIn] of Object.entries({
    Chromium: visitInChromium,
    Firefox: visitInFirefox,
  })) {
    test(`${name} loads it as a plain module and in a worker, and hits after a restart`, async ({
      app,
      folder,
    }) => {
      test.skip(name === 'Firefox' && !firefoxPath, 'Install firefox-esr, or set FIREFOX_PATH.')
      const site = await serveUnbundled(app)
      const visits = twice(() => visitIn(join(folder, 'profile'), `${site.url}/index.html`))
      expect(await visits.finally(site.close)).toEqual(BOTH_VISITS)
    })
  }

  async function filePage(app, policy) {
    await esbuild({
      absWorkingDir: app,
      entryPoints: ['src/page.js'],
      bundle: true,
      outdir: 'dist',
    })
    const meta = `<meta http-equiv="Content-Security-Policy" content="${policy}">`
    writeFileSync(
      join(app, 'dist/index.html'),
      html(`${meta}<script defer src="page.js"></script>`),
    )
    return pathToFileURL(join(app, 'dist/index.html')).href
  }

  test('a file: page under a strict Content Security Policy hits after a restart', async ({
    app,
    folder,
  }) => {
    const url = await filePage(app, `${STRICT} 'wasm-unsafe-eval'`)
    expect(await twice(() => visitInChromium(join(folder, 'profile'), url))).toEqual(BOTH_RUNS)
  })

  test('a policy that forbids WebAssembly gets an error that names the cure', async ({
    app,
    page,
  }) => {
    expect(await visit(page, await filePage(app, STRICT))).toMatch(
      /^UNSUPPORTED: .*Add 'wasm-unsafe-eval'/,
    )
  })
})

test.describe('the package', () => {
  test('brings no native code and no install script', async ({ app }) => {
    const files = readdirSync(join(app, 'node_modules'), { recursive: true, encoding: 'utf8' })
    expect(files.filter((file) => /\.(node|gyp)$/.test(file))).toEqual([])
    expect(readFileSync(join(app, 'package-lock.json'), 'utf8')).not.toContain('hasInstallScript')
  })

  test('installs in an app that has older clients of the servers', async ({ packed, folder }) => {
    // Only the versions matter to npm, so each client is a folder with a manifest.
    const versions = { redis: '4.7.0', mongodb: '6.0.0', pg: '7.18.2', memjs: '1.2.2' }
    for (const [name, version] of Object.entries(versions)) {
      mkdirSync(join(folder, name))
      writeFileSync(join(folder, name, 'package.json'), JSON.stringify({ name, version }))
    }
    const app = join(folder, 'app')
    const clients = Object.keys(versions).map((name) => join(folder, name))
    await install(app, '--install-links', ...clients, packed.tarball)
    expect(await run(app, NODE, ['src/script.js'])).toBe(FIRST_RUN)
  })

  test('passes publint', async ({ packed }) => {
    const args = ['run', packed.tarball, '--strict', '--level', 'warning']
    expect(await run(packed.root, tool('.bin/publint'), args)).toContain('All good')
  })

  test('passes Are the Types Wrong', async ({ packed }) => {
    const args = [packed.tarball, '--no-definitely-typed', '--format', 'ascii']
    expect(await run(packed.root, tool('.bin/attw'), args)).toContain('bundler: 🟢')
  })

  const consumers = {
    'an ES module under nodenext': { module: 'nodenext', type: 'module', node: true },
    'CommonJS under nodenext': { module: 'nodenext', type: 'commonjs', node: true },
    "a browser app under bundler resolution, without Node's types": {
      module: 'preserve',
      type: 'module',
    },
  }
  for (const [name, { module, type, node }] of Object.entries(consumers)) {
    test(`has types that check, in ${name}`, async ({ app }) => {
      const names = SUBPATHS.filter((path) => node || !path.endsWith('/node'))
      const compilerOptions = {
        module,
        target: 'es2022',
        strict: true,
        noEmit: true,
        skipLibCheck: false,
        types: node ? ['node'] : [],
        typeRoots: [dependency('@types')],
      }
      writeFileSync(
        join(app, 'all.ts'),
        names.map((it, n) => `export * as m${n} from '${it}'\n`).join(''),
      )
      writeFileSync(join(app, 'package.json'), JSON.stringify({ type }))
      writeFileSync(
        join(app, 'tsconfig.json'),
        JSON.stringify({ compilerOptions, files: ['consumer.ts', 'all.ts'] }),
      )
      expect(await run(app, NODE, [dependency('typescript/bin/tsc')])).toBe('')
    })
  }

  test('installs from a git URL, building itself', async ({ folder }) => {
    test.setTimeout(600_000)
    // A repository of the files as they are now, committed or not.
    const source = join(folder, 'source')
    const filter = (path) => !['node_modules', '.git'].includes(basename(path))
    cpSync(ROOT, source, { recursive: true, filter })
    const identity = [
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@localhost',
      '-c',
      'commit.gpgsign=false',
    ]
    for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'Snapshot']]) {
      await run(source, 'git', args)
    }
    const app = join(folder, 'app')
    await install(app, `git+${pathToFileURL(source)}`)
    expect(await twice(() => run(app, NODE, ['src/script.js']))).toEqual(BOTH_RUNS)
  })
})
