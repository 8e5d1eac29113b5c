import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { nullBackend } from '../../src/backends/null.js'
import { backends, CacheError, open, registerBackend } from '../../src/index.js'
import { codeOf, failure } from '../../src/testing/harness.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()

it.each([
  ['maxSize', 1],
  ['collection', ''],
  ['collection', 'isocache:layout'],
  ['ttl', '60'],
  ['prefix', 1],
  ['version', 1.5],
  ['makeKey', 'md5'],
  ['maxBytes', '10MB'],
  ['maxEntries', 0],
  ['eviction', 'LRU'],
  ['schema', {}],
  ['schemas', { key: 'number' }],
  ['codec', JSON],
  ['codec', new Map()],
  ['codec', { encode: String }],
  ['shards', 0],
  ['durability', true],
  ['onCorrupt', 'ignore'],
  ['readOnly', 'yes'],
  ['timeout', 0],
  ['fallback', 'disk'],
  ['onError', true],
  ['clock', 0],
  ['wasm', 1],
])('refuses %s: %o by name, before it makes a file', async (name, value) => {
  const place = folder()
  const error = await failure(open(join(place, 'cache.db'), { [name]: value }))
  expect(error).toBeInstanceOf(CacheError)
  expect([error.code, readdirSync(place)]).toEqual(['INVALID_ARGUMENT', []])
  expect(error.message).toContain(name)
})

describe('backends of your own', () => {
  it('are opened by scheme, with the parameters that are not options', async () => {
    const calls = []
    registerBackend('Mine:', (location, { timeout, readOnly }) => {
      calls.push({ location, timeout, readOnly })
      return nullBackend()
    })
    await (await open('mine://bucket?region=north&timeout=2s&readOnly')).close()
    expect(calls).toEqual([
      { location: 'mine://bucket?region=north', timeout: 2000, readOnly: true },
    ])
    expect(backends()).toEqual(expect.arrayContaining(['file', 'memory', 'mine', 'null']))
  })

  it('get the options of open when they are passed as objects', async () => {
    const timeouts = []
    const backend = { ...nullBackend(), configure: ({ timeout }) => timeouts.push(timeout) }
    await (await open(backend, { timeout: '2s' })).close()
    expect(timeouts).toEqual([2000])
  })

  it('may have properties of any name', async () => {
    const store = await open({ ...nullBackend(), rest: {}, options: { retries: 3 } })
    expect(await store.has('key')).toBe(false)
    await store.close()
  })

  it('wait without limit when timeout is null', async () => {
    const configure = vi.fn()
    await (await open({ ...nullBackend(), configure }, { timeout: null })).close()
    expect(configure.mock.calls).toMatchObject([[{ timeout: Infinity }]])
  })

  it("cannot take a drive letter or SQLite's schemes", async () => {
    for (const scheme of ['c', 'a b', 'sqlite', 'file', undefined]) {
      expect(await codeOf(() => registerBackend(scheme, nullBackend))).toBe('INVALID_ARGUMENT')
    }
  })

  it('are closed once with their store, or when an option does not suit them', async () => {
    let closed = 0
    const backend = { ...nullBackend(), capabilities: [], close: () => void closed++ }
    const store = await open(backend, { shards: 1 })
    await Promise.all([store.close(), store.close()])
    expect(await codeOf(open(backend, { maxEntries: 1 }))).toBe('UNSUPPORTED')
    expect(closed).toBe(2)
    expect(await codeOf(open(backend, { shards: 2 }))).toBe('UNSUPPORTED')
  })
})

describe("fallback: 'memory'", () => {
  it('continues in memory with the same options, and reports why', async () => {
    const down = new CacheError('UNAVAILABLE', 'The server is down.')
    registerBackend('down', () => Promise.reject(down))
    expect(await failure(open('down:'))).toBe(down)
    const errors = []
    const onError = (error) => errors.push(error)
    const store = await open('down:?fallback=memory', { onError, schema: Number })
    await store.set('key', '1')
    expect([await store.get('key'), errors]).toEqual([1, [down]])
    await store.close()
  })

  it('warns when nobody listens yet, and tells the first listener', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    registerBackend('full', () => Promise.reject(new CacheError('QUOTA', 'No room.')))
    const store = await open('full:', { fallback: 'memory' })
    const codes = []
    store.on('error', ({ code }) => codes.push(code))
    expect([warn.mock.calls, codes]).toEqual([[['isocache: No room.']], ['QUOTA']])
    await store.close()
  })

  it('covers a folder that cannot be made, and not a file that is not ours', async () => {
    const notes = join(folder(), 'notes.txt')
    writeFileSync(notes, 'my notes')
    const codes = []
    const options = { fallback: 'memory', onError: ({ code }) => codes.push(code) }
    await (await open(join(notes, 'cache.db'), options)).close()
    expect(await codeOf(open(notes, options))).toBe('NOT_A_CACHE')
    expect([codes, readFileSync(notes, 'utf8')]).toEqual([['IO'], 'my notes'])
  })
})
