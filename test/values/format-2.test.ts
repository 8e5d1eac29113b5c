import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parse } from 'devalue'
import { expect, it } from 'vitest'
import { open } from '../../src/index.js'
import { decode } from '../../src/values/decode.js'
import { encode, encodeUserValue } from '../../src/values/encode.js'
import { copyStore } from '../backends/sqlite/support/files.js'
import { workplace } from '../cli/isocache.js'
import { values } from '../fixtures/format-2/contents.js'
import { scratchFolders } from '../testing/scratch.js'
import { describeValue } from './describe-value.js'

const folder = scratchFolders()
const fixture = (name) => fileURLToPath(new URL(`../fixtures/format-2/${name}`, import.meta.url))

async function expectValues(store) {
  for (const [key, value] of Object.entries(values())) {
    expect(await describeValue(await store.get(key))).toBe(await describeValue(value))
  }
}

it('opens a store of format 2 with its log', async () => {
  const path = copyStore(fixture('cache.db'), join(folder(), 'cache.db'))
  await using store = await open(path, { onCorrupt: 'throw' })
  expect(await store.check()).toEqual([])
  for (const name of ['checkpointed', 'logged']) await expectValues(store.collection(name))
})

it('imports an export of format 2, and exports it again unchanged', async () => {
  const here = workplace(folder())
  expect((await here.run(['import', 'c.db', fixture('export.jsonl')])).code).toBe(0)
  await here.using('c.db', (store) => expectValues(store.collection('logged')))
  const { stdout } = await here.run(['export', 'c.db'])
  expect(stdout).toBe(readFileSync(fixture('export.jsonl'), 'utf8'))
})

it('shows blobs and errors on the command line', async () => {
  const here = workplace(folder())
  await here.using('c.db', (store) => store.setMany(values()))
  expect([...(await here.run(['get', 'c.db', 'blob'])).bytes]).toEqual([0, 255])
  expect((await here.run(['get', 'c.db', 'upload'])).stdout).toContain("name: 'a.txt'")
  expect(await here.json(['get', 'c.db', 'error'])).toMatchObject({
    name: 'TypeError',
    message: 'Failed',
    code: 'E_FAILED',
    cause: '1970-01-01T00:00:00.005Z',
  })
  expect((await here.run(['get', 'c.db', 'cycle', '--json'])).stderr).toContain('no JSON form')
})

it('stores dates as JSON that SQL can query', async () => {
  const path = join(folder(), 'cache.db')
  const store = await open(path)
  await store.set('posts', [{ at: new Date(0) }, { at: new Date(864e5) }])
  await store.close()
  const sql = "SELECT date(value ->> '$[2][1].at'), value -> '$[3]' FROM entries"
  const { default: load } = await import('sql.js')
  const db = new (await load()).Database(readFileSync(path))
  expect(db.exec(sql)[0].values).toEqual([['1970-01-02', '[[0,2,{"at":"Date"}]]']])
  db.close()
})

// A reader of format 1 calls every failure damage, except that of its `Custom` reviver.
it.each(Object.entries(values()))(
  'is a type of an unknown codec to a reader of format 1: %s',
  async (_, original) => {
    const { format, value } = await encodeUserValue(original, undefined, true)
    const bytes = Buffer.from(value)
    const text = format === 1 ? value : bytes.toString('utf8', 4, 4 + bytes.readUInt32LE(0))
    const Custom = ([name]) => {
      throw new Error(`No codec for ${name}`)
    }
    expect([1, 2]).toContain(format)
    expect(() => parse(text, { Custom, Binary: () => {} })).toThrow(/^No codec for isocache:/)
  },
)

it('writes format 1 for all that it can hold, given any codec', () => {
  const { records } = values()
  expect(encodeUserValue(records, {}, false)).toEqual(encode(records))
  expect(parse(encode(records).value)).toStrictEqual(records)
})

it('throws NEWER_FORMAT for a type of a later format', () => {
  const value = '[["Custom",[1]],"isocache:later",{}]'
  expect(() => decode({ format: 1, value }, 'key')).toThrow(
    expect.objectContaining({ code: 'NEWER_FORMAT' }),
  )
})
