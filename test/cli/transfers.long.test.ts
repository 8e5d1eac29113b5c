import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { beforeEach, describe, expect, test } from 'vitest'
import { Index } from '../../src/index.js'
import { scratchFolders } from '../testing/scratch.js'
import { expectFilled, expectRoundTrip, fill } from './filled-store.js'
import { workplace } from './isocache.js'

const folder = scratchFolders()
let here: ReturnType<typeof workplace>
beforeEach(() => {
  here = workplace(folder())
})

const exported = async (...args) => (await here.run(['export', ...args])).stdout
const entriesOf = (name, options) =>
  here.using(name, async (store) => Object.fromEntries(await store.entries()), options)

describe('moving a whole store', () => {
  beforeEach(() => here.using('a.db', fill))

  test('export and import keep everything', async () => {
    const { code, stderr } = await here.shell('isocache export a.db | isocache import b.db -')
    expect([code, stderr]).toEqual([0, ''])
    await here.using('b.db', expectFilled)
    expect(await exported('b.db')).toBe(await exported('a.db'))
  })

  test('copy keeps everything, into shards and out again', async () => {
    await here.json(['copy', 'a.db', 'sqlite:b.db?shards=3'])
    await here.using('b.db', expectFilled, { shards: 3 })
    await here.json(['copy', 'b.db', 'c.db'])
    expect(await exported('c.db')).toBe(await exported('a.db'))
  })

  test('copy keeps everything, into a folder and out again', () =>
    expectRoundTrip(here, 'dir:folder'))

  test('copying a store onto itself loses nothing', async () => {
    await here.json(['copy', 'a.db', './a.db'])
    await here.using('a.db', expectFilled)
  })

  test('entries are added to what is there, and a structure is replaced', async () => {
    await here.using('b.db', async (store) => {
      await store.set('mine', 1)
      await new Index(store.collection('users'), 'names').set('alan', 'Turing')
      await here.json(['copy', 'a.db', 'b.db'])
      expect(await store.get('mine')).toBe(1)
      expect(await new Index(store.collection('users'), 'names').keys()).toEqual(['ada'])
    })
  })

  test('--collection takes one collection with its structures, and can rename it', async () => {
    await here.shell('isocache export a.db -c users | isocache import b.db -c people')
    await here.using('b.db', async (store) => {
      expect(await store.collections()).toEqual(['people'])
      expect(await new Index(store.collection('people'), 'names').get('ada')).toBe('Lovelace')
    })
    const { collections } = await here.json([
      'copy',
      'a.db',
      'sqlite:c.db?collection=x',
      '-c',
      'coded',
    ])
    expect(collections).toEqual({ x: 1 })
  })

  test('--collection picks from an export of several, and never merges them', async () => {
    const input = await exported('a.db')
    const { collections } = await here.json(['import', 'b.db', '-c', 'coded'], { input })
    expect(collections).toEqual({ coded: 1 })
    const { stderr } = await here.run(['import', 'c.db', '-c', 'typo'], { input })
    expect(stderr).toMatch(/no collection "typo". Choose from "coded", "default", "users"/)
  })

  test('a prefix in the location of an export is refused, not ignored', async () => {
    expect((await here.run(['export', 'sqlite:a.db?prefix=app'])).stderr).toMatch(
      /all its prefixes/,
    )
  })
})

test('the lines of the first release are read and written as they were', async () => {
  const input = String.raw`{"collection":"default","key":"bytes","format":3,"base64":"AP8=","expiresAt":null,"storedAt":1700000000000,"tags":[]}
{"collection":"default","key":"date","format":1,"text":"[[\"Date\",\"2030-01-01T00:00:00.000Z\"]]","expiresAt":null,"storedAt":1700000000000,"tags":[]}
{"collection":"default","key":"user","value":{"name":"Ada"},"expiresAt":7000000000000,"storedAt":1700000000000,"tags":["users"],"meta":"{\"cost\":5}"}
{"collection":"default","storedKey":"⟦app:2⟧user","value":1,"expiresAt":null,"storedAt":1700000000000,"tags":[]}
`
  await here.json(['import', 'a.db'], { input })
  expect(await entriesOf('a.db')).toEqual({
    bytes: new Uint8Array([0, 255]),
    date: new Date('2030-01-01'),
    user: { name: 'Ada' },
  })
  expect(await entriesOf('a.db', { prefix: 'app', version: 2 })).toEqual({ user: 1 })
  expect(await exported('a.db')).toBe(input)
})

describe('import', () => {
  test('takes expiry from a line, else from --ttl, and counts what has expired', async () => {
    const input = [
      { key: 'dated', value: 1, expiresAt: '2200-01-01T01:00:00+01:00' },
      { key: 'never', value: 1, expiresAt: null },
      { key: 'own', value: 1, ttl: '2h' },
      { key: 'past', value: 1, expiresAt: 5 },
      { key: 'silent', value: 1 },
    ]
      .map((line) => `${JSON.stringify(line)}\n`)
      .join('')
    const { stdout } = await here.run(['import', 'sqlite:a.db?prefix=p', '--ttl', '1h'], { input })
    expect(stdout).toBe('Imported 4 entries. Skipped 1 expired.\n')
    const [dated, never, ...rest] = await here.json(['head', 'sqlite:a.db?prefix=p'])
    expect([dated.expiresAt, never.expiresAt]).toEqual([Date.UTC(2200, 0), null])
    expect(rest.map((it) => it.expiresAt - it.storedAt)).toEqual([7_200_000, 3_600_000])
  })

  test('reports that a source is empty, as a failed export leaves it', async () => {
    const { stdout } = await here.run(['import', 'a.db'], { input: '' })
    expect(stdout).toBe('Imported 0 entries.\nThe source is empty.\n')
  })

  test('reports what was replaced, evicted or perhaps misread', async () => {
    const lines = [...'aabc'].map((key) => `{"key":"${key}","value":1}`)
    const input = [...lines, '{"key":"d","value":1,"expiresAt":7000000000}'].join('\n')
    const { stdout } = await here.run(['import', 'sqlite:a.db?maxEntries=2'], { input })
    expect(stdout.split('\n')).toEqual([
      'Imported 4 entries. Skipped 1 expired.',
      'An expiry looks like seconds, but is read as milliseconds. See line 5 of standard input.',
      '1 entry replaced an earlier one with the same key.',
      "The store's maxBytes or maxEntries evicted 1 entry.",
      '',
    ])
  })

  test.each(['"key":"header"', '"key":"k:ada"'])(
    'an export that lacks the line with %s is refused',
    async (lost) => {
      await here.using('a.db', (store) => new Index(store, 'names').set('ada', 1))
      const lines = (await exported('a.db')).split('\n').filter((line) => !line.includes(lost))
      const { stderr } = await here.run(['import', 'b.db'], { input: lines.join('\n') })
      expect(stderr).toMatch(/the index "names" is incomplete/)
      expect(existsSync(`${here.cwd}/b.db`)).toBe(false)
    },
  )

  test('a bad line far down leaves the store as it was, and no temporary file', async () => {
    await here.using('a.db', (store) => store.set('k0', 'before'))
    const before = readFileSync(`${here.cwd}/a.db`)
    const good = Array.from({ length: 3000 }, (_, index) => `{"key":"k${index}","value":1}\n`).join(
      '',
    )
    const env = { TMPDIR: folder() }
    const { code, stderr } = await here.run(['import', 'a.db'], {
      input: `${good}\n{"key":\n`,
      env,
    })
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^isocache: .*line 3002 .*\n$/)])
    expect(readFileSync(`${here.cwd}/a.db`).equals(before)).toBe(true)
    expect(await entriesOf('a.db')).toEqual({ k0: 'before' })
    expect(readdirSync(env.TMPDIR)).toEqual([])
    expect((await here.json(['import', 'a.db'], { input: good })).imported).toBe(3000)
  })

  test('an entry that the store would refuse is found before a store is made', async () => {
    const input = `{"key":"a","value":1}\n{"key":"b","value":"${'x'.repeat(200)}"}`
    const { stderr } = await here.run(['import', 'sqlite:a.db?maxBytes=100'], { input })
    expect(stderr).toMatch(/line 2 .*maxBytes is 100/)
    expect(existsSync(`${here.cwd}/a.db`)).toBe(false)
  })

  test('reads a JSON object from a file, in a named encoding, and from a named pipe', async () => {
    writeFileSync(`${here.cwd}/old.json`, Buffer.from('{\r\n "price": "5 \x80"\r\n}', 'latin1'))
    expect((await here.run(['import', 'a.db', 'old.json'])).stderr).toMatch(/line 2 .*--encoding/)
    await here.json(['import', 'a.db', 'old.json', '--encoding', 'windows-1252'])
    await here.shell(`isocache import a.db <(echo '{"key":"k","value":1}') --format json`)
    expect(await entriesOf('a.db')).toEqual({ price: '5 €', key: 'k', value: 1 })
  })

  test.each([
    ['missing.jsonl', /no file or folder missing.jsonl/],
    ['lines.gz', /compressed with gzip/],
    ['a.db', /is an isocache store. Use isocache copy/],
    ['..', /not DiskCache's/],
  ])('says what is wrong with %s', async (source, message) => {
    await here.using('a.db', (store) => store.set('k', 1))
    writeFileSync(`${here.cwd}/lines.gz`, gzipSync('{}'))
    expect((await here.run(['import', 'b.db', source])).stderr).toMatch(message)
    expect(existsSync(`${here.cwd}/b.db`)).toBe(false)
  })
})
