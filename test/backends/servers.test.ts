/** What the server backends have in common, as far as it shows without a server. */
import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { inspect } from 'node:util'
import { build } from 'esbuild'
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest'
import { Link } from '../../src/backends/servers/link.js'
import { backends, open } from '../../src/index.js'
import { codeOf, failure, times } from '../../src/testing/harness.js'
import { scratchFolders } from '../testing/scratch.js'
import { CAPABILITIES } from './servers/capabilities.js'
import { freePort, HOST } from './servers/processes.js'
import { BUILD } from './servers/programs.js'
import { backendOf, useStores } from './servers/stores.js'

const newFolder = scratchFolders()
const openStore = useStores()
const nowhere = `${HOST}:${await freePort()}`
const manual = readFileSync(new URL('../../docs/backends.md', import.meta.url), 'utf8')

describe('the manual', () => {
  it('has the capabilities that the backends declare', async () => {
    const table = /^\| capability .*?\n\n/ms.exec(manual)[0].trim().split('\n')
    const [names, , ...rows] = table.map((line) =>
      line
        .split('|')
        .slice(1, -2)
        .map((it) => it.trim()),
    )
    const declaredBy = async (location) => backendOf(await openStore(location)).capabilities
    const declared = {
      ...CAPABILITIES,
      sqlite: await declaredBy('memory:'),
      shards: await declaredBy('memory:?shards=2'),
      null: await declaredBy('null:'),
    }
    expect(names.slice(1).sort()).toEqual(Object.keys(declared).sort())
    for (const [name, capabilities] of Object.entries(declared)) {
      const ticked = rows.filter((row) => row[names.indexOf(name)]).map(([it]) => it.slice(1, -1))
      expect(ticked.sort(), name).toEqual(capabilities.toSorted())
    }
  })

  it('names every scheme', () => {
    const others = backends().filter((it) => !['file', 'sqlite'].includes(it))
    expect(others.filter((scheme) => !manual.includes(`\`${scheme}:`))).toEqual([])
  })
})

describe('a location', () => {
  it.each([
    [`redis://ada:s3c/ret@${nowhere}`, 'percent-encoded'],
    [`redis://ada:s3c?ret@${nowhere}`, 'percent-encoded'],
    [`postgres://ada:s3c#ret@${nowhere}`, 'percent-encoded'],
    [`mongodb://ada:s3c@r/et@${nowhere}`, 'percent-encoded'],
    [`redis://${HOST}:s3cret`, 'host:port'],
    [`redis://:s3cret@${HOST}:70000`, 'host:port'],
    [`redis://:s3cret@${nowhere}/one`, 'as a number'],
    [`redis://${nowhere},${nowhere}`, 'redis+cluster://'],
    [`redis://${nowhere}?password=s3cret`, 'unknown parameter "password"'],
    [`redis://${nowhere}?namespace=a:b`, 'namespace'],
    [`redis+cluster://${nowhere}/1`, 'no database'],
    [`memcached://${nowhere}/path`, 'no path'],
    [`memcached://:s3cret@${nowhere}`, 'a user and a password'],
  ])('such as %s is refused with its cure, and without its password', async (location, cure) => {
    const error = await failure(open(location))
    expect(error).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining(cure),
    })
    expect(inspect(error, { depth: 9 })).not.toMatch('s3c')
  })

  it.each(['redis', 'memcached', 'postgres', 'mongodb'])(
    '%s: cannot promise durability',
    async (it) => {
      expect(await codeOf(open(`${it}://${nowhere}`, { durability: 'full' }))).toBe('UNSUPPORTED')
    },
  )
})

it.each(['esm', 'cjs'])(
  'an app bundles as %s without the clients, and is told what to install',
  async (format) => {
    const outfile = join(newFolder(), format === 'esm' ? 'app.mjs' : 'app.cjs')
    const contents = `
    import { open } from ${JSON.stringify(fileURLToPath(BUILD))}
    const schemes = ['redis', 'memcached', 'postgres', 'mongodb']
    Promise.all(schemes.map((it) => open(it + '://${nowhere}').catch((error) => error))).then((errors) => {
      for (const { code, message } of errors) console.log(code, /npm install .*/.exec(message)[0])
    })`
    const stdin = { contents, resolveDir: '/' }
    const options = { bundle: true, platform: 'node', metafile: true, logLevel: 'silent' }
    const { metafile } = await build({ ...options, stdin, format, outfile })
    expect(Object.keys(metafile.inputs).join()).not.toMatch(
      /node_modules\/(redis|memjs|pg|mongodb|@keyv)/,
    )
    const env = { ...process.env, NODE_PATH: '' }
    expect(
      execFileSync(process.execPath, [outfile], { env, encoding: 'utf8' }).trim().split('\n'),
    ).toEqual(['redis', 'memjs', 'pg', 'mongodb'].map((it) => `UNSUPPORTED npm install ${it}`))
  },
)

it.each([
  ['postgres', 'pg', '8.6.0', '8.7'],
  ['mongodb', 'mongodb', '5.9.2', '6'],
])('%s: refuses a client that is too old', async (scheme, name, version, least) => {
  const app = newFolder()
  const folder = join(app, 'node_modules', name)
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name, version }))
  writeFileSync(join(folder, 'index.js'), '')
  const contents = `
    import { open } from ${JSON.stringify(fileURLToPath(BUILD))}
    await open('${scheme}://${nowhere}').catch(({ code, message }) => console.log(code, message))`
  const outfile = join(app, 'app.mjs')
  const stdin = { contents, resolveDir: '/' }
  await build({ stdin, outfile, bundle: true, platform: 'node', format: 'esm', logLevel: 'silent' })
  expect(execFileSync(process.execPath, [outfile], { encoding: 'utf8' })).toMatch(
    `UNSUPPORTED The ${scheme}: backend needs ${name} ${least} or later, and ${version} is installed.`,
  )
})

describe('the link to a server', () => {
  beforeEach(() => vi.useFakeTimers())
  afterEach(() => vi.useRealTimers())

  const answerAfter = (delay) => () =>
    new Promise((resolve) => setTimeout(resolve, delay, 'answer'))
  function linkWith(settings) {
    const close = vi.fn()
    const connect = vi.fn(() => ({ ready: Promise.resolve(), close }))
    const link = new Link({ label: 'the server', secrets: [], timeout: 900, connect, ...settings })
    return { link, connect, close }
  }

  it('lets a queue take longer than the timeout, as long as it moves', async () => {
    const { link } = linkWith()
    const answers = Promise.all(times(10, (n) => link.run(answerAfter(500 * n))))
    await vi.advanceTimersByTimeAsync(5000)
    expect([await answers, vi.getTimerCount()]).toEqual([times(10, () => 'answer'), 0])
  })

  it('fails a request within the timeout, even while later ones are answered', async () => {
    const { link, close } = linkWith()
    const stuck = codeOf(link.run(answerAfter(1e6)))
    for (let n = 0; n < 3; n++) {
      await link.run(() => n)
      await vi.advanceTimersByTimeAsync(300)
    }
    expect(close).toHaveBeenCalledOnce()
    expect(await stuck).toBe('UNAVAILABLE')
  })

  it('never sends a request that it has reported as failed', async () => {
    const { link } = linkWith({ connect: () => ({ ready: answerAfter(2000)(), close() {} }) })
    const request = vi.fn()
    const outcome = codeOf(link.run(request))
    await vi.advanceTimersByTimeAsync(3000)
    expect([await outcome, request.mock.calls]).toEqual(['UNAVAILABLE', []])
  })

  it('hangs up when it has lingered, and connects again', async () => {
    const { link, connect, close } = linkWith({ linger: 2000 })
    for (const pause of [1500, 1500, 2500]) {
      await link.connect()
      await vi.advanceTimersByTimeAsync(pause)
    }
    expect([connect.mock.calls.length, close.mock.calls.length]).toEqual([1, 1])
    await link.connect()
    expect(connect).toHaveBeenCalledTimes(2)
  })

  it("takes a password out of a client's error", async () => {
    const { link } = linkWith({ secrets: ['s3cret'] })
    const cause = Object.assign(new Error('bad URL x://a:s3cret@b'), { input: 's3cret' })
    const error = await failure(link.run(() => Promise.reject(cause)))
    expect(error.message).toMatch('x://a:***@b')
    expect(inspect(error, { depth: 9 })).not.toMatch('s3cret')
  })
})
