import { execFileSync, spawnSync } from 'node:child_process'
import {
  appendFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
} from 'node:fs'
import { join } from 'node:path'
import { beforeEach, describe, expect, test } from 'vitest'
import { Deque, Index } from '../../src/index.js'
import { scratchFolders } from '../testing/scratch.js'
import { workplace } from './isocache.js'

/** Debian's own Python, which is the one that sees Debian's packages. */
const PYTHON = existsSync('/usr/bin/python3') ? '/usr/bin/python3' : 'python3'
const has = (module) => spawnSync(PYTHON, ['-c', `import ${module}`]).status === 0

const folder = scratchFolders()
let here: ReturnType<typeof workplace>
beforeEach(() => {
  here = workplace(folder())
})

/** Ends without closing anything, so that recent rows stay in the -wal file. */
function python(script) {
  const whole = `import json, os, sqlite3\n${script.replace(/^ {6}/gm, '').trim()}\nos._exit(0)`
  execFileSync(PYTHON, ['-c', whole], { cwd: here.cwd })
}

const entries = (collection) =>
  here.using('c.db', async (store) => Object.fromEntries(await store.entries()), { collection })
const entry = (key) => here.using('c.db', (store) => store.entry(key))

function contentsOf(name) {
  const root = join(here.cwd, name)
  const paths = readdirSync(root, { recursive: true }).map((it) => join(root, it))
  return paths.map((path) => [path, statSync(path).isFile() && readFileSync(path, 'base64')])
}

describe.runIf(has('diskcache'))('DiskCache (needs python3-diskcache)', () => {
  test('types, expiry and tags arrive, pickles are counted, and the source is unchanged', async () => {
    python(`
      import diskcache
      class Marker:
          def __reduce__(self): return (os.mkdir, ('unpickled',))
      c = diskcache.Cache('dc')
      c.set('text', 'héllo\\0😀', expire=3600, tag='greetings')
      c.set('digits', '456'); c.set('int', 456); c.set('long', 2**62 + 1)
      c.set('float', 0.1 + 0.2); c.set('nan', float('nan')); c.set('inf', float('inf'))
      c.set('bytes', b'\\0\\xff'); c.set('empty', b'')
      c.set('long text', 'é' * 40000); c.set('long bytes', b'\\xff' * 40000)
      c.set(7, 'int key', tag=3); c.set(b'raw', 'bytes key'); c.set(b'\\xff', 'binary key')
      c.set(1, 'number'); c.set('1', 'text')
      c.set('object', Marker()); c.set('dict', {'a': 'x' * 40000}); c.set(('a', 1), 'tuple key')
      c.reset('cull_limit', 0); c.set('gone', 1, expire=-5)
    `)
    expect(statSync(`${here.cwd}/dc/cache.db-wal`).size).toBeGreaterThan(0)
    const before = contentsOf('dc')
    expect((await here.json(['import', 'c.db', 'dc'])).reasons).toEqual({
      pickled: 3,
      expired: 1,
      'with a binary key': 1,
      'whose key is taken as text': 1,
    })
    expect(await entries()).toStrictEqual({
      text: 'héllo\0😀',
      digits: '456',
      int: 456,
      long: 2n ** 62n + 1n,
      float: 0.1 + 0.2,
      nan: Number.NaN,
      inf: Infinity,
      bytes: new Uint8Array([0, 255]),
      empty: new Uint8Array(),
      'long text': 'é'.repeat(40_000),
      'long bytes': new Uint8Array(40_000).fill(255),
      7: 'int key',
      raw: 'bytes key',
      1: 'text',
    })
    const { expiresAt, storedAt, tags } = await entry('text')
    expect(expiresAt - storedAt).toBeCloseTo(3_600_000, -1)
    expect([tags, (await entry('7')).tags]).toEqual([['greetings'], ['3']])
    expect(contentsOf('dc')).toEqual(before)
    expect(existsSync(`${here.cwd}/unpickled`)).toBe(false)
  })

  test('all shards of a FanoutCache are read', async () => {
    python(`
      import diskcache
      with diskcache.FanoutCache('dc', shards=4, timeout=30) as c:
          for n in range(50): c.set(f'k{n}', n)
          c.set('none', None)
    `)
    const { stdout } = await here.run(['import', 'c.db', 'dc'])
    expect(stdout).toBe('Imported 50 entries. Skipped 1 pickled.\n')
  })

  test.each([
    ['Disk', 'c.db', {}],
    ['JSONDisk', 'sqlite:c.db?prefix=app&collection=old', { prefix: 'app', collection: 'old' }],
  ])("a FanoutCache's named parts on %s arrive in %s", async (disk, location, options) => {
    python(`
      import diskcache
      c = diskcache.FanoutCache('dc', shards=2, timeout=30, disk=diskcache.${disk})
      c.set('k', 'main'); c.cache('users/eu').set('k', 'named'); c.cache('default').set('k', 'other')
      jobs = c.deque('jobs'); jobs.extend(['b', 'c']); jobs.appendleft('a'); c.deque('idle')
      names = c.index('names'); names['z'] = 1; names[5] = 2; names['a'] = 3; names['z'] = 4
    `)
    expect((await here.json(['import', location, 'dc'])).imported).toBe(9)
    const check = async (store) => {
      const stores = [store, store.collection('users/eu'), store.collection('cache/default')]
      expect(await Promise.all(stores.map((it) => it.get('k')))).toEqual(['main', 'named', 'other'])
      const [jobs, names] = [new Deque(store, 'jobs'), new Index(store, 'names')]
      await jobs.push('d')
      await names.set('b', 5)
      expect(await jobs.toArray()).toEqual(['a', 'b', 'c', 'd'])
      expect(await names.entries()).toEqual([
        ['z', 4],
        ['5', 2],
        ['a', 3],
        ['b', 5],
      ])
    }
    await here.using('c.db', check, options)
  })

  test('a missing shard, a stray cache, a file cut short and a pickled job are all named', async () => {
    python(`
      import diskcache, shutil
      c = diskcache.FanoutCache('dc', shards=3, timeout=30)
      shutil.rmtree('dc/001'); diskcache.Cache('dc/stray').set('k', 1)
      c.deque('jobs').extend([1, {}, 2])
      big = c.cache('big'); big.set('k', b'x' * 40000)
      os.truncate(big.get('k', read=True).name, 100)
    `)
    const { reasons, notes } = await here.json(['import', 'c.db', 'dc'])
    expect(reasons).toEqual({ pickled: 1, 'whose file has the wrong size': 1 })
    expect(notes.join()).toMatch(/shard is missing.*"stray" was left out/)
    expect(await here.using('c.db', (store) => new Deque(store, 'jobs').toArray())).toEqual([1, 2])
  })

  test('a cache on JSONDisk is read, also by the path of its database', async () => {
    python(`
      import diskcache
      c = diskcache.Cache('dc', disk=diskcache.JSONDisk)
      c.set('user', {'name': 'Ada', 'tags': [None]}); c.push([1])
      import io; c.set('file', io.BytesIO(b'\\0\\xff'), read=True)
    `)
    const { notes } = await here.json(['import', 'c.db', 'dc/cache.db'])
    expect(notes).toEqual([expect.stringMatching(/imported as bytes. See the key "file"/)])
    expect(await entries()).toEqual({
      user: { name: 'Ada', tags: [null] },
      500000000000000: [1],
      file: new Uint8Array([0, 255]),
    })
  })

  test("a value's file may be missing, but not outside the folder", async () => {
    const pointAt = (name) =>
      python(`
      import diskcache
      open('outside.txt', 'w').close()
      c = diskcache.Cache('dc'); c.set('big', 'x' * 40000)
      c._sql('UPDATE Cache SET filename = ?', ('${name}',))
    `)
    pointAt('gone.val')
    expect((await here.json(['import', 'c.db', 'dc'])).reasons).toEqual({
      'whose file is missing': 1,
    })
    pointAt('../outside.txt')
    expect((await here.run(['import', 'c.db', 'dc'])).stderr).toMatch(/key "big".*cache's folder/)
  })
})

describe.runIf(has('sqlite3'))('SQLite files of JSON (needs Python)', () => {
  const kvCache = (rest, pragmas = 'PRAGMA journal_mode = WAL') =>
    python(`
      db = sqlite3.connect('kv.db', isolation_level=None)
      db.executescript('${pragmas}; CREATE TABLE key_value_store (key TEXT PRIMARY KEY, value BLOB, expires_at TIMESTAMP)')
      def put(key, value, at=None): db.execute('REPLACE INTO key_value_store VALUES (?, ?, ?)', (key, value, at))
      ${rest}
    `)

  test("kv-cache's values and local times are read", async () => {
    kvCache(`
      put('odd', json.dumps({'n': float('nan'), 'i': float('-inf'), 's': 'NaN', 'big': 10**30 + 1}))
      put('blob', json.dumps([1, 'é']).encode(), '2200-01-01 09:00:00.250000')
      put('whole', '5', '2200-01-01 09:00:00'); put('gone', '1', '2001-01-01 00:00:00')
    `)
    const { stdout } = await here.run(['import', 'c.db', 'kv.db'], { env: { TZ: 'Asia/Tokyo' } })
    expect(stdout).toBe('Imported 3 entries. Skipped 1 expired.\n')
    expect(await entries()).toEqual({
      odd: { n: Number.NaN, i: -Infinity, s: 'NaN', big: 10n ** 30n + 1n },
      blob: [1, 'é'],
      whole: 5,
    })
    expect((await entry('blob')).expiresAt).toBe(Date.UTC(2200, 0) + 250)
  })

  test('a table keeps its name, and other tables and columns are named', async () => {
    kvCache(`
      put('a', '1')
      db.executescript('ALTER TABLE key_value_store RENAME TO sessions; ALTER TABLE sessions ADD hits; CREATE TABLE log (line); INSERT INTO log VALUES (1), (2)')
    `)
    expect((await here.run(['import', 'c.db', 'kv.db'])).stdout).toBe(
      'Imported 1 entry into "sessions". Skipped 2 in the unknown table "log".\n' +
        'The column "hits" of the table "sessions" was left out.\n',
    )
    expect(await entries('sessions')).toEqual({ a: 1 })
  })

  test("Preserve's tables become collections, and its models their fields", async () => {
    python(`
      db = sqlite3.connect('p.db', isolation_level=None)
      for table in ['preserve', '"my ""users"""']: db.execute(f'CREATE TABLE {table} (_id TEXT PRIMARY KEY, _content TEXT)')
      db.execute("INSERT INTO preserve VALUES ('a', '[1]')")
      db.execute('INSERT INTO "my ""users""" VALUES (?, ?)', ('ada', json.dumps({'__pydantic_type__': 'app.User', '__data__': {'age': 36}})))
    `)
    await here.json(['import', 'c.db', 'p.db'])
    expect([await entries(), await entries('my "users"')]).toEqual([
      { a: [1] },
      { ada: { age: 36 } },
    ])
  })

  test.each([512, 65_536])(
    'only what the log has committed is read, with pages of %i',
    async (size) => {
      const rest = `
      for n in range(30): put('stale', json.dumps('x' * 3000 + str(n)))
      put('stale', '"last"'); db.execute('PRAGMA wal_checkpoint(RESTART)')
      put('logged', '1'); db.execute('PRAGMA cache_size = 1'); db.execute('BEGIN')
      for n in range(50): put(f'uncommitted {n}', json.dumps('y' * 20000))
    `
      kvCache(rest, `PRAGMA page_size = ${size}; PRAGMA journal_mode = WAL`)
      appendFileSync(`${here.cwd}/kv.db-wal`, 'a torn frame')
      await here.json(['import', 'c.db', 'kv.db'])
      expect(await entries()).toEqual({ stale: 'last', logged: 1 })
    },
  )

  test.each([
    [
      "put('a', '1'); put('b', '{oops')",
      /key "b" in the table "key_value_store". This is not JSON/,
    ],
    ["put('a', '1', '2200-02-30 00:00:00')", /expires_at must be a time/],
    ["put(None, '1')", /A key must be text/],
    ["put('a', b'\"\\xe9\"')", /key "a".*not UTF-8/],
    ["put('a', '[' * 5000000)", /nested more than/],
    ["put('a', '1', 'soon')", /expires_at must be a time/],
    ["db.execute('ALTER TABLE key_value_store RENAME key TO id')", /not one of kv-cache, Preserve/],
    [
      "db.execute('PRAGMA cache_size = 1'); db.execute('BEGIN'); [put(n, '1' * 9000) for n in range(50)]",
      /unfinished transaction/,
    ],
  ])('after %s nothing is imported', async (rest, message) => {
    kvCache(rest, 'PRAGMA journal_mode = DELETE')
    expect((await here.run(['import', 'c.db', 'kv.db'])).stderr).toMatch(message)
    expect(existsSync(`${here.cwd}/c.db`)).toBe(false)
  })

  test('a file that is cut short is named as damaged', async () => {
    kvCache("put('a', json.dumps('x' * 50000))", 'PRAGMA journal_mode = DELETE')
    truncateSync(`${here.cwd}/kv.db`, 16_384)
    expect((await here.run(['import', 'c.db', 'kv.db'])).stderr).toMatch(
      /Cannot read .*kv.db.*damaged/,
    )
  })
})
