// The section for Redis, PostgreSQL, MongoDB and Memcached. One server runs at a time.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { PROGRAMS } from '../../scripts/servers.js'
import { cost, note, scaled, settings, speed, stated, table } from '../report.js'
import { CONTENDERS, SERVERS } from './contenders.js'

const JOB = fileURLToPath(new URL('job.js', import.meta.url))
const WIDTHS = [1, 50]
const NAMES = Object.keys(CONTENDERS)
const BARE = 'bare client'

function countsOf() {
  const rounds = settings.scale < 1 ? 1 : 5
  return {
    calls: ({ calls }) => {
      return {
        entries: scaled(2000),
        calls: [calls, 3 * calls].map(scaled),
        widths: WIDTHS,
        rounds,
      }
    },
    local: { entries: scaled(1000), reads: scaled(100_000) },
    listings: { sizes: [10_000, 100_000].map(scaled), matches: 10, rounds },
    memory: { entries: scaled(100_000), bytes: 100 },
  }
}

async function measure(name, counts) {
  const server = SERVERS[name].create()
  if (!PROGRAMS[server.program])
    return note(`**${name} is left out: ${server.program} is not installed.**`)
  const run = async (job, given) => {
    const args = [JOB, job, name, SERVERS[name].url(server.address), JSON.stringify(given)]
    return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout)
  }
  try {
    await server.create()
    return {
      name,
      calls: await run('calls', counts.calls(SERVERS[name])),
      local: await run('local', counts.local),
      listings: name !== 'Memcached' && (await run('listings', counts.listings)),
      memory: name === 'Redis' && (await run('memory', counts.memory)),
    }
  } finally {
    await server.remove()
  }
}

function printCalls({ name, calls }, counts) {
  const rows = ['get', 'set'].flatMap((operation) =>
    WIDTHS.map((width) => {
      const [ours, bare, keyv] = NAMES.map((it) => calls[`${operation} ${width} ${it}`])
      const label = `${operation}, ${width === 1 ? 'one at a time' : `${width} in flight`}`
      cost(`${name}: ${label}, against the ${BARE}`, ours / bare)
      return [label, ours, bare, keyv, ours / bare, ours / keyv]
    }),
  )
  const { entries, calls: each, rounds } = counts.calls(SERVERS[name])
  const work =
    `Microseconds a call, on ${stated(entries)} entries of 230 bytes. Rounds: ${rounds}, each of ` +
    `${stated(each[0])} calls one at a time and ${stated(each[1])} with ${WIDTHS[1]} in flight.`
  table(name, ['', ...NAMES, `ours ÷ ${BARE}`, 'ours ÷ Keyv'], rows, work)
}

function printLocal(results, { entries, reads }) {
  const rows = results.map(({ name, local, calls }) => {
    const bare = calls[`get 1 ${BARE}`]
    if (name === 'Redis')
      speed(`Redis with local: repeated read, against the ${BARE}`, bare / local)
    return [name, local, bare, bare / local]
  })
  const work = `Microseconds a call, for ${stated(reads)} random reads among ${stated(entries)} entries.`
  table('Repeated reads with `local`', ['', 'isocache', BARE, 'times as fast'], rows, work)
}

function printListings(results, { sizes, matches }) {
  const rows = results.flatMap(({ name, listings }) =>
    (listings || []).map(({ count, evict, keys }, at) => [
      name,
      stated(sizes[at]),
      count,
      evict,
      keys,
    ]),
  )
  const head = ['', 'entries', '`count`', `\`evict\` of ${matches}`, `\`keys\`, limit ${matches}`]
  table('Large collections on servers', head, rows, 'Milliseconds a call. No entry has expired.')
}

async function servers() {
  const counts = countsOf()
  const results = []
  for (const name of Object.keys(SERVERS)) {
    const result = await measure(name, counts)
    if (!result) continue
    printCalls(result, counts)
    results.push(result)
  }
  printLocal(results, counts.local)
  printListings(results, counts.listings)
  const memory = results.find((it) => it.memory)?.memory
  const work = `${stated(counts.memory.entries)} entries of ${counts.memory.bytes} bytes, with a TTL.`
  if (memory) table("Redis's memory", ['', 'bytes an entry'], Object.entries(memory), work)
}

export const serverSections = { servers }
