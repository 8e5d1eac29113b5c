import { closeSync, openSync, readdirSync, readFileSync, writeFileSync, writeSync } from 'node:fs'
import { beforeEach, describe, expect, test } from 'vitest'
import manifest from '../../package.json' with { type: 'json' }
import { backends } from '../../src/index.js'
import { scratchFolders } from '../testing/scratch.js'
import { CLI, workplace } from './isocache.js'

const folder = scratchFolders()
let here: ReturnType<typeof workplace>
beforeEach(() => {
  here = workplace(folder())
})

const patiently = { timeout: 30_000 }
const seed = () =>
  here.using('c.db', async (store) => {
    await store.set('user:1', { name: 'Ada' }, { tags: ['users'], ttl: '2h' })
    await store.set('user:2', new Map([[1n, new Date(0)]]), { tags: ['users'] })
    await store.set('word', 'hello')
    await store.collection('other').set('x', 1)
  })

describe('the program', () => {
  test('is a script that states its version', async () => {
    expect(readFileSync(CLI, 'utf8')).toMatch(/^#!\/usr\/bin\/env node\n/)
    expect((await here.run(['--version'])).stdout).toBe(`${manifest.version}\n`)
  })

  test('has help with examples, for itself and for a command', async () => {
    for (const args of [['--help'], ['help', 'import'], ['run', '--help']]) {
      const { code, stdout } = await here.run(args)
      expect([code, stdout]).toEqual([0, expect.stringContaining('Examples:\n  $ isocache ')])
    }
  })

  test.each([
    [['gett', 'c.db', 'a'], /unknown command 'gett'.*Did you mean get/],
    [['get', 'c.db'], /missing required argument 'key'/],
    [['set', 'c.db', 'a', 'two', 'words'], /too many arguments/],
    [['set', 'c.db', 'a', 'b', '--ttl', '60'], /with a unit, such as 60s/],
    [['set', 'c.db', 'a', '{name', '--json'], /must be JSON/],
    [['head', 'c.db', '-n', 'ten'], /--limit must be a whole number/],
    [['-c', 'users', 'backends'], /backends does not take --collection/],
    [['keys', 'ftp://files'], /No backend .* "ftp"/],
  ])('refuses %j in one line, and makes no store', async (args, message) => {
    const { code, stdout, stderr } = await here.run(args)
    expect([code, stdout]).toEqual([2, ''])
    expect(stderr).toMatch(/^isocache: [^\n]+\n$/)
    expect(stderr).toMatch(message)
    expect(readdirSync(here.cwd)).toEqual([])
  })

  test.each([
    'get a',
    'keys',
    'head',
    'collections',
    'stats',
    'check',
    'check --fix',
    'watch',
    'inspect',
    'export',
    'copy other.db',
    'delete a',
    'clear',
    'compact',
  ])('%s never makes a store', async (line) => {
    const [command, ...rest] = line.split(' ')
    const { code, stderr } = await here.run([command, 'deep/c.db', ...rest])
    expect([code, stderr]).toEqual([2, `isocache: There is no store at ${here.cwd}/deep/c.db.\n`])
    expect(readdirSync(here.cwd)).toEqual([])
  })

  test('leaves a file that is not a store as it is', async () => {
    writeFileSync(`${here.cwd}/notes.txt`, 'precious')
    expect((await here.run(['set', 'notes.txt', 'a', 'b'])).stderr).toMatch(/not an isocache store/)
    expect(readFileSync(`${here.cwd}/notes.txt`, 'utf8')).toBe('precious')
  })

  test('finds out how many shards a store has', async () => {
    const pairs = Array.from({ length: 20 }, (_, index) => [`k${index}`, index])
    await here.using('c.db', (store) => store.setMany(pairs, { atomic: false }), { shards: 4 })
    expect(await here.json(['keys', 'c.db'])).toHaveLength(20)
    expect(await here.json(['clear', 'c.db'])).toEqual({ removed: 20 })
    expect((await here.run(['keys', 'sqlite:c.db?shards=2'])).stderr).toMatch(/shards: 4/)
  })
})

describe('set and get', () => {
  test('text stays text, and --json keeps a type, while an app has the store open', async () => {
    await here.using('c.db', async (app) => {
      await here.run(['set', 'c.db', 'text', '456', '--ttl', '1h', '--tag', 'a', '-t', 'b'])
      await here.run(['set', 'c.db', 'number', '-456', '--json', '--collection', 'other'])
      const entry = await app.entry('text')
      expect(entry).toMatchObject({ value: '456', tags: ['a', 'b'] })
      expect(entry.expiresAt - entry.storedAt).toBe(3_600_000)
      expect(await app.collection('other').get('number')).toBe(-456)
      await app.set('fresh', { from: 'app' })
      expect((await here.run(['get', 'c.db', 'fresh'])).stdout).toBe('{"from":"app"}\n')
      expect((await here.run(['get', 'c.db', 'text'])).stdout).toBe('456\n')
      expect(await here.json(['get', 'c.db', 'text'])).toBe('456')
    })
  })

  test.each([
    ['text', Buffer.from('\ufeffone\r\ntwo é')],
    ['bytes', Buffer.from([0xff, 0, 0xfe, 10, 0x80])],
  ])('%s from standard input come back exactly', async (_, input) => {
    await here.run(['set', 'c.db', 'k'], { input })
    expect((await here.run(['get', 'c.db', 'k', '--raw'])).bytes).toEqual(input)
  })

  test('--bytes stores text as bytes, and --json reads UTF-16', async () => {
    await here.run(['set', 'c.db', 'b', 'hi', '--bytes'])
    const input = Buffer.from('\ufeff{"id":12345678901234567891}\r\n', 'utf16le')
    await here.run(['set', 'c.db', 'j', '-', '--json'], { input })
    expect(await here.using('c.db', (store) => store.values())).toEqual([
      new Uint8Array([104, 105]),
      { id: 12345678901234567891n },
    ])
  })

  test('a miss exits with 1, and a stored undefined is no miss', async () => {
    await here.using('c.db', (store) => store.set('u', undefined))
    expect(await here.run(['get', 'c.db', 'nope'])).toMatchObject({ code: 1, stdout: '' })
    expect(await here.run(['get', 'c.db', 'u'])).toMatchObject({ code: 0, stdout: 'undefined\n' })
  })

  test('types that JSON lacks are shown as they are, or as the nearest JSON', async () => {
    await seed()
    const { stdout } = await here.run(['get', 'c.db', 'user:2'])
    expect(stdout).toBe('Map(1) { 1n => 1970-01-01T00:00:00.000Z }\n')
    expect(await here.json(['get', 'c.db', 'user:2'])).toEqual([['1', '1970-01-01T00:00:00.000Z']])
  })

  test("a location's parameters choose the prefix and the version", async () => {
    await here.run(['set', 'sqlite:c.db?prefix=app&version=2', 'k', 'v'])
    expect(await here.using('c.db', (it) => it.get('k'), { prefix: 'app', version: 2 })).toBe('v')
  })
})

describe('listings', () => {
  beforeEach(seed)

  test('keys are listed in order, and can be selected', async () => {
    expect((await here.run(['keys', 'c.db'])).stdout).toBe('user:1\nuser:2\nword\n')
    expect((await here.run(['keys', 'c.db', '-0', '-t', 'users'])).stdout).toBe('user:1\0user:2\0')
    expect(await here.json(['keys', 'c.db', '--pattern', '*:?', '-r', '-n', '1'])).toEqual([
      'user:2',
    ])
    expect(await here.json(['keys', 'c.db', '--prefix', 'none'])).toEqual([])
    expect(await here.json(['-c', 'other', 'keys', 'c.db'])).toEqual(['x'])
  })

  test('head shows a table of the first rows', async () => {
    const { stdout } = await here.run(['head', 'c.db', '-n', '2'])
    expect(stdout.split('\n').map((line) => line.split(/ {2,}/))).toEqual([
      ['KEY', 'VALUE', 'TAGS', 'SIZE', 'EXPIRES'],
      ['user:1', '{"name":"Ada"}', 'users', '20 B', expect.stringMatching(/^in (2h|1h 59m)$/)],
      ['user:2', 'Map(1) { 1n => 1970-01-01T00:00:00.000Z }', 'users', expect.any(String), 'never'],
      [''],
    ])
  })

  test("a value that needs the app's codec does not hide the other rows", async () => {
    const codec = { encode: String, decode: Number }
    await here.using('c.db', (store) => store.set('coded', 5), { codec })
    expect(await here.json(['head', 'c.db', '-n', '2'])).toMatchObject([
      { key: 'coded', error: expect.stringMatching(/codec/) },
      { key: 'user:1', value: { name: 'Ada' }, tags: ['users'], size: 20 },
    ])
  })

  test('collections, backends and stats say what there is', async () => {
    expect((await here.run(['collections', 'c.db'])).stdout).toBe('default\nother\n')
    expect(await here.json(['backends'])).toEqual(backends())
    const stats = await here.json(['stats', 'c.db', '-c', 'other'])
    expect(stats).toMatchObject({ backend: 'SQLite', collection: 'other', entries: 1, bytes: 2 })
    expect((await here.run(['stats', 'c.db'])).stdout).toMatch(/^entries +3$/m)
  })
})

describe('upkeep', () => {
  test('delete, evict, expire and clear count what they remove', async () => {
    await seed()
    await here.using('c.db', (store) => store.set('old', 1, { ttl: 1 }), { clock: () => 1000 })
    expect(await here.json(['expire', 'c.db'])).toEqual({ removed: 1 })
    expect((await here.run(['delete', 'c.db', 'word', 'nope'])).stdout).toBe('Removed 1 entry.\n')
    expect(await here.json(['evict', 'c.db', 'users'])).toEqual({ removed: 2 })
    expect(await here.json(['clear', 'c.db', '-c', 'other'])).toEqual({ removed: 1 })
    expect(await here.json(['collections', 'c.db'])).toEqual([])
  })

  test('compact frees space', async () => {
    await here.using('c.db', (store) => store.set('big', new Uint8Array(500_000)))
    await here.using('c.db', (store) => store.set('big', 'small'))
    const { before, after } = await here.json(['compact', 'c.db'])
    expect(after).toBeLessThanOrEqual(Math.min(before, 100_000))
  })

  test.each([
    ['a value', (bytes) => bytes.indexOf('hello')],
    ['the header', () => 0],
  ])('check finds damage to %s without touching it, and --fix repairs it', async (_, placeIn) => {
    await seed()
    const path = `${here.cwd}/c.db`
    expect(await here.run(['check', 'c.db'])).toMatchObject({
      code: 0,
      stdout: 'No problems found.\n',
    })
    const file = openSync(path, 'r+')
    writeSync(file, 'XX', placeIn(readFileSync(path)))
    closeSync(file)
    const damaged = readFileSync(path)
    expect((await here.run(['check', 'c.db'])).code).toBe(1)
    expect((await here.run(['get', 'c.db', 'word'])).code).toBe(2)
    expect(readFileSync(path).equals(damaged)).toBe(true)
    expect((await here.json(['check', 'c.db', '--fix'])).fixed).toBe(true)
    expect(await here.json(['check', 'c.db'])).toEqual({ problems: [], fixed: false })
  })
})

describe('commands that keep running', () => {
  test("watch prints another process's changes until it is stopped", async () => {
    await here.using('c.db', async (app) => {
      const { child, soFar, ended } = here.begin(['watch', 'c.db', '--prefix', 'a', '--json'])
      try {
        await expect.poll(() => soFar().stderr, patiently).toMatch(/Watching/)
        await app.set('b', 1)
        await app.set('a', 1, { tags: ['t'] })
        await app.delete('a')
        await expect.poll(() => soFar().stdout, patiently).toMatch(/delete/)
      } finally {
        child.kill('SIGINT')
      }
      const { code, stdout } = await ended
      expect(code).toBe(0)
      expect(JSON.parse(`[${stdout.trim().replaceAll('\n', ',')}]`)).toMatchObject([
        { type: 'set', key: 'a', collection: 'default', tags: ['t'] },
        { type: 'delete', key: 'a' },
      ])
    })
  })

  test('inspect prints an address on loopback, and serves the page there', async () => {
    await seed()
    const { child, soFar, ended } = here.begin(['inspect', 'c.db'])
    try {
      await expect
        .poll(() => soFar().stdout, patiently)
        .toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\w+\/\n$/)
      const response = await fetch(soFar().stdout.trim())
      expect(await response.text()).toMatch(/<!doctype html>/i)
    } finally {
      child.kill('SIGTERM')
    }
    expect((await ended).code).toBe(0)
  })
})

test('inspect refuses a port that cannot be', async () => {
  const { code, stderr } = await here.run(['inspect', 'c.db', '--port', '70000'])
  expect([code, stderr]).toEqual([2, expect.stringMatching(/--port must be .* up to 65535/)])
})
