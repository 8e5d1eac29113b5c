// The measurements in Node. Contenders take turns within each round, so that all meet the same noise.
import { execFileSync, spawnSync } from 'node:child_process'
import { appendFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { CALL_HEAD, callRows, cost, note, rounds, scaled, speed, stated, table } from '../report.js'
import { keyOf, shuffled, userOf } from '../workload.js'
import {
  filledStore,
  inFolder,
  jobCommand,
  nodeWithSqlite,
  pathOf,
  runJob,
  runTogether,
} from './processes.js'

const PYTHON = '/usr/bin/python3'
const NATIVE = 'better-sqlite3'
const BOTH = ['isocache', NATIVE]

const inNewStore = (job, counts) => (name) => inFolder((it) => runJob(job, name, it, counts))
const megabytesOf = (folder) => statSync(join(folder, 'cache.db')).size / 1e6
const processesOf = (count) => `${count} ${count === 1 ? 'process' : 'processes'}`

function compare(label, results, call, peer = NATIVE) {
  speed(`${label}, against ${peer}`, results[peer][call].mean / results.isocache[call].mean)
}

async function small() {
  const counts = { entries: scaled(20_000), passes: 2 }
  const measure = inNewStore('small', counts)
  const results = {
    ...(await rounds(5, BOTH, measure)),
    ...(await rounds(1, ['lmdb', 'Keyv, @keyv/sqlite', 'unstorage, fs-lite', 'cacache'], measure)),
  }
  const calls = ['set', 'first read', 'repeated read']
  const work =
    `${stated(counts.entries)} sets of 230 bytes. The store is reopened, each key is read once in ` +
    `random order, and then each is read ${counts.passes} times more. ` +
    `Five rounds for isocache and ${NATIVE}, and one for the others.`
  table('Small entries', CALL_HEAD, callRows(results, calls), work)
  for (const call of calls) compare(`Small entries: ${call}`, results, call)
}

async function payloads() {
  const calls = ['set', 'first read']
  const DATED = 'isocache, a `Date` in each record'
  for (const [size, bytes, count, names] of [
    ['10 KB', 10_000, 3000, [...BOTH, DATED]],
    ['500 KB', 500_000, 100, BOTH],
  ]) {
    const entries = scaled(count)
    const results = await rounds(5, names, (name) => {
      const dated = name === DATED
      return inNewStore('pages', { entries, bytes, dated })(dated ? 'isocache' : name)
    })
    const work =
      `${stated(entries)} sets of API-like JSON with one accented letter. The store is reopened, ` +
      'and each key is read once. Five rounds.'
    table(`Values of ${size}`, CALL_HEAD, callRows(results, calls), work)
    for (const call of calls) {
      compare(`${size} of JSON: ${call}`, results, call)
      if (!results[DATED]) continue
      const ratio = results[DATED][call].mean / results.isocache[call].mean
      cost(`${size} with dates against text in their place: ${call}`, ratio)
    }
  }
}

async function mix() {
  const names = [...BOTH, 'isocache, 8 shards']
  if (spawnSync(PYTHON, ['-c', 'import diskcache']).status === 0) names.push('DiskCache')
  else note("DiskCache is left out: install Debian's python3-diskcache to see it.")
  for (const [processes, calls] of [
    [1, scaled(100_000)],
    [8, scaled(20_000)],
  ]) {
    const measure = async (name, folder) => {
      const command = (_, seed) =>
        name === 'DiskCache'
          ? [PYTHON, pathOf('mix.py'), folder, String(seed), String(calls)]
          : jobCommand('mix', name, folder, { seed, calls })
      const { seconds, results } = await runTogether(Array.from({ length: processes }, command))
      const p99 = Math.max(...results.map((result) => result.p99))
      return { mix: { mean: (seconds * 1e6) / (processes * calls), p99 } }
    }
    const results = await rounds(3, names, (name) => inFolder((it) => measure(name, it)))
    const title = `The DiskCache mix, ${processesOf(processes)}`
    const work =
      `${stated(calls)} calls in each process: 90% get, 9% set and 1% delete on 100 keys, with ` +
      "values of up to 500 bytes. A call's time is the whole time over all calls. Three rounds."
    table(title, CALL_HEAD, callRows(results, ['mix']), work)
    compare(title, results, 'mix')
  }
}

async function transactions() {
  const total = 64 * scaled(100)
  const rows = []
  for (const [processes, count] of [
    [4, 3],
    [16, 3],
    [64, 1],
  ]) {
    const measure = async (name, folder) => {
      const command = jobCommand('increment', name, folder, { calls: total / processes })
      const { seconds } = await runTogether(Array(processes).fill(command))
      if (runJob('readCount', name, folder) !== total) throw new Error(`${name} lost an update`)
      return seconds
    }
    const results = await rounds(count, BOTH, (name) => inFolder((it) => measure(name, it)))
    const { isocache, [NATIVE]: native } = results
    rows.push([String(processes), isocache, native, native / isocache])
    speed(`Transactions on one key, ${processes} processes, against ${NATIVE}`, native / isocache)
  }
  const work =
    `${stated(total)} transactions in all, each of which reads a number and writes the next. The ` +
    'time is from when all processes are open until all have closed. Three rounds; one with 64.'
  table(
    'Transactions on one key',
    ['processes', 'isocache, s', `${NATIVE}, s`, '× ours'],
    rows,
    work,
  )
}

async function lru() {
  const counts = { maxEntries: scaled(5000), keys: scaled(20_000), calls: scaled(30_000) }
  const results = await rounds(3, BOTH, inNewStore('bounded', counts))
  const rows = callRows(results, ['lookup']).map((row) => [...row, results[row[1]].hitRate * 100])
  const work =
    `${stated(counts.calls)} reads of ${stated(counts.keys)} keys, a few of them popular, in a ` +
    `collection limited to ${stated(counts.maxEntries)} entries. A miss is followed by a set. Three rounds.`
  table('A bounded LRU collection', [...CALL_HEAD, 'hits, %'], rows, work)
  compare('A bounded LRU collection', results, 'lookup')
}

async function memoize() {
  const counts = { entries: scaled(20_000), reads: scaled(100_000) }
  const { isocache } = await rounds(3, ['isocache'], inNewStore('memoize', counts))
  const labels = { set: 'set', miss: 'memoized miss', get: 'get', hit: 'memoized hit' }
  const rows = Object.entries(labels).map(([call, label]) => [
    label,
    isocache[call].mean,
    isocache[call].p99,
  ])
  const work =
    `${stated(counts.entries)} sets and as many misses of a function that returns at once, then ` +
    `${stated(counts.reads)} gets and as many hits, most of them repeats. Three rounds.`
  table('Memoize', ['', 'µs a call', 'p99'], rows, work)
  cost('A memoized miss against a set', isocache.miss.mean / isocache.set.mean)
  cost('A memoized hit against a get', isocache.hit.mean / isocache.get.mean)
}

async function fetchHits() {
  const node = nodeWithSqlite()
  if (!node)
    return note('cachedFetch is left out: set BENCH_NODE to the path of Node 22.13 or later.')
  const counts = { urls: scaled(200), bytes: 10_000, calls: scaled(3000) }
  const names = ['isocache', "undici's fetch", "undici's request"]
  const results = await rounds(3, names, (name) =>
    inFolder((it) => runJob('fetch', name, it, counts, node)),
  )
  const work =
    `${stated(counts.calls)} hits on ${stated(counts.urls)} URLs, each with 10 KB of JSON that is ` +
    'parsed, from a reopened store. undici has its SQLite cache store; its `request` builds no ' +
    `\`Response\`. All on Node ${String(execFileSync(node, ['--version'])).trim()}. Three rounds.`
  table('A `cachedFetch` hit', CALL_HEAD, callRows(results, ['hit']), work)
  compare('A cachedFetch hit', results, 'hit', "undici's fetch")
}

async function large() {
  const sizes = [scaled(100_000), scaled(1_000_000)]
  const counts = { reads: scaled(50_000), writes: scaled(10_000) }
  const results = await rounds(3, sizes, (entries) =>
    runJob('large', 'isocache', filledStore('isocache', entries), { entries, ...counts }),
  )
  const rows = sizes.map((entries) => {
    const { get, set, mebibytes } = results[entries]
    return [stated(entries), get.mean, get.p99, set.mean, set.p99, mebibytes]
  })
  const work = `${stated(counts.reads)} reads and ${stated(counts.writes)} overwrites of random keys. Three rounds.`
  table(
    'A large store',
    ['entries', 'get, µs', 'p99', 'set, µs', 'p99', 'peak memory, MiB'],
    rows,
    work,
  )
  for (const call of ['get', 'set']) {
    const [few, many] = sizes.map((entries) => results[entries][call].mean)
    cost(`${call} among ${stated(sizes[1])} entries against ${stated(sizes[0])}`, many / few)
  }
}

async function startUp() {
  const stores = [
    ['isocache', 3000],
    ['isocache', Math.max(scaled(1_000_000), 3000)],
    [NATIVE, 3000],
  ].map(([name, entries]) => ({ name, entries, folder: filledStore(name, entries) }))
  const times = await rounds(15, [...stores.keys()], (at) => {
    const start = performance.now()
    runJob('firstGet', stores[at].name, stores[at].folder)
    return performance.now() - start
  })
  const rows = stores.map(({ name, entries, folder }, at) => [
    name,
    stated(entries),
    megabytesOf(folder),
    times[at],
  ])
  const work = 'Node starts, opens the store, reads one entry and exits. Fifteen rounds.'
  table('A whole process', ['', 'entries', 'file, MB', 'ms'], rows, work)
  speed(`A whole process, against ${NATIVE}`, times[2] / times[0])
  cost(`A whole process with ${rows[1][1]} entries against ${rows[0][1]}`, times[1] / times[0])
}

function timeImport(entries, folder) {
  const source = join(folder, 'entries.jsonl')
  const order = shuffled(entries, 4)
  const lineOf = (index) => `${JSON.stringify({ key: keyOf(index), value: userOf(index) })}\n`
  while (order.length > 0) appendFileSync(source, order.splice(-10_000).map(lineOf).join(''))
  spawnSync('sync')
  const preload = ['--import', pathToFileURL(pathOf('bytes-written.js')).href]
  const command = [pathOf('../../dist/node/cli.js'), 'import', join(folder, 'cache.db'), source]
  const start = performance.now()
  const { status, output } = spawnSync(process.execPath, [...preload, ...command], {
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
  })
  const seconds = (performance.now() - start) / 1000
  if (status !== 0) throw new Error(`The import failed: ${output[2]}`)
  return [stated(entries), seconds, megabytesOf(folder), Number(output[3]) / 1e6]
}

async function importing() {
  const few = await inFolder((folder) => timeImport(scaled(100_000), folder))
  const many = await inFolder((folder) => timeImport(scaled(1_000_000), folder))
  const work =
    '`isocache import` of small entries in scattered key order, into a new store. One round.'
  table('Import', ['entries', 's', 'file, MB', 'written, MB'], [few, many], work)
  cost(`Importing ${many[0]} entries against ${few[0]}`, many[1] / few[1])
}

async function binary() {
  const length = scaled(25_000_000)
  const { isocache, file } = await rounds(5, ['isocache', 'file'], inNewStore('binary', { length }))
  const rows = [
    ['isocache', isocache.milliseconds],
    ['a plain file: write, sync, read', file.milliseconds],
  ]
  const work = `One set and one get of ${stated(length)} bytes. Five rounds.`
  table('A binary value', ['', 'ms'], rows, work)
  cost('A binary value against a plain file', isocache.milliseconds / file.milliseconds)
}

export const nodeSections = {
  small,
  payloads,
  mix,
  transactions,
  lru,
  memoize,
  fetch: fetchHits,
  large,
  startup: startUp,
  import: importing,
  binary,
}
