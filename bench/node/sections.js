// The measurements in Node. Contenders take turns within each round, so that all meet the same noise.
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { atLeast, atMost, callTable, note, rounds, table } from '../report.js'

const JOB = fileURLToPath(new URL('job.js', import.meta.url))
const MIX = fileURLToPath(new URL('mix.py', import.meta.url))
const PYTHON = '/usr/bin/python3'
const NATIVE = 'better-sqlite3'
const KEYV = 'Keyv, @keyv/sqlite'

const runJob = (...args) => JSON.parse(execFileSync(process.execPath, [JOB, ...args.map(String)]))

/** What one contender left unsynced is written out first, or the next one's syncs would pay for it. */
async function inFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), 'isocache-bench-'))
  spawnSync('sync')
  try {
    return await use(folder)
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

async function setAndGet() {
  const fast = ['isocache', NATIVE, 'lmdb']
  const measure = (reads) => (name) =>
    inFolder((folder) => runJob('setAndGet', name, folder, reads))
  const results = {
    ...(await rounds(5, fast, measure(200_000))),
    ...(await rounds(3, [KEYV, 'unstorage, fs-lite', 'cacache'], measure(20_000))),
  }
  callTable('Node, 20,000 entries', results, ['set', 'get'])
  for (const [call, reach] of Object.entries({ set: 1.5, get: 1.2 })) {
    const speed = (name) => results[name][call].mean / results.isocache[call].mean
    atLeast(`Node ${call}, against ${NATIVE}`, speed(NATIVE), reach)
    atLeast(`Node ${call}, against Keyv`, speed(KEYV), 10)
  }
}

/** Gives the time of a call as the group sees it: the slowest process's, shared among them all. */
async function runMix(name, processes, folder) {
  const children = []
  for (let seed = 0; seed < processes; seed++) {
    const [command, ...args] =
      name === 'DiskCache' ? [PYTHON, MIX, folder] : [process.execPath, JOB, 'mix', name, folder]
    const child = spawn(command, [...args, String(seed)], { stdio: ['pipe', 'pipe', 'inherit'] })
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
    children.push({ child, lines, exited: once(child, 'exit') })
    await lines.next()
  }
  for (const { child } of children) child.stdin.end('go\n')
  const results = []
  for (const { lines, exited } of children) {
    results.push(JSON.parse((await lines.next()).value))
    await exited
  }
  const worst = (figure) => Math.max(...results.map((result) => result[figure]))
  return { call: { mean: worst('mean') / processes, p99: worst('p99') } }
}

async function mix() {
  const names = ['isocache', NATIVE, 'isocache, 8 shards']
  if (spawnSync(PYTHON, ['-c', 'import diskcache']).status === 0) names.push('DiskCache')
  else note("DiskCache is left out: install Debian's python3-diskcache to see it.")
  for (const [processes, reach] of [
    [1, 1.5],
    [8, 1],
  ]) {
    const results = await rounds(3, names, (name) => inFolder((it) => runMix(name, processes, it)))
    const title = `The DiskCache mix, ${processes} ${processes === 1 ? 'process' : 'processes'}`
    callTable(title, results, ['call'])
    atLeast(
      `${title}, against ${NATIVE}`,
      results[NATIVE].call.mean / results.isocache.call.mean,
      reach,
    )
  }
}

async function memoize() {
  const measure = (name) =>
    inFolder((it) => runJob('memoize', 'isocache', it, Number.parseInt(name, 10)))
  const results = await rounds(3, ['500 arguments', '20000 arguments'], measure)
  callTable('A memoized hit', results, ['get', 'hit'], false)
  for (const [name, { get, hit }] of Object.entries(results)) {
    atMost(`A memoized hit against a get, ${name}`, hit.mean / get.mean, 2)
  }
}

/** Gives `use` a filled store for each of `sizes`, by name. */
function withStores(name, sizes, use, folders = {}) {
  const [[label, entries] = [], ...rest] = Object.entries(sizes)
  if (!label) return use(folders)
  return inFolder((folder) => {
    runJob('fill', name, folder, entries)
    return withStores(name, Object.fromEntries(rest), use, { ...folders, [label]: folder })
  })
}

async function large() {
  const sizes = { '100,000 entries': 100_000, '1,000,000 entries': 1_000_000 }
  const results = await withStores('isocache', sizes, (folders) =>
    rounds(3, Object.keys(sizes), (name) =>
      runJob('large', 'isocache', folders[name], sizes[name]),
    ),
  )
  const [small, big] = Object.values(results)
  callTable('Random reads and overwrites in a large file', results, ['get', 'set'], false)
  atMost('get, 1,000,000 entries against 100,000', big.get.mean / small.get.mean, 2)
  atMost('set, 1,000,000 entries against 100,000', big.set.mean / small.set.mean, 2)
  atMost('Peak memory with 1,000,000 entries, MiB', big.mebibytes, 200)
}

async function startUp() {
  const results = await withStores(NATIVE, { [NATIVE]: 3000 }, (native) =>
    withStores('isocache', { small: 3000, big: 1_480_000 }, (ours) => {
      const folders = { ...ours, ...native }
      return rounds(15, Object.keys(folders), (name) => {
        const start = performance.now()
        runJob('firstGet', name === NATIVE ? NATIVE : 'isocache', folders[name])
        const milliseconds = performance.now() - start
        return { milliseconds, megabytes: statSync(join(folders[name], 'cache.db')).size / 1e6 }
      })
    }),
  )
  const { small, big, [NATIVE]: native } = results
  const row = (name, { megabytes, milliseconds }) => [name, megabytes, milliseconds]
  table(
    'A whole process: open, one get, exit',
    ['', 'file, MB', 'ms'],
    [row('isocache', small), row('isocache', big), row(NATIVE, native)],
  )
  atMost('A whole process, 500 MB against 1 MB', big.milliseconds / small.milliseconds, 1.2)
  atMost(`A whole process, against ${NATIVE}`, small.milliseconds / native.milliseconds, 2.5)
}

async function binary() {
  const measure = (name) => inFolder((folder) => runJob('binary', name, folder))
  const { isocache, file } = await rounds(7, ['isocache', 'file'], measure)
  table(
    'A 25 MB binary value, set and get',
    ['', 'ms'],
    [
      ['isocache', isocache.milliseconds],
      ['a plain file: write, sync, read', file.milliseconds],
    ],
  )
  atMost('A 25 MB value, against a plain file', isocache.milliseconds / file.milliseconds, 4)
}

export const nodeSections = { node: setAndGet, mix, memoize, large, startup: startUp, binary }
