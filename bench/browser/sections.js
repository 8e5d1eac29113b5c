// The measurements in Chromium, and the size of a bundle.
import { gzipSync } from 'node:zlib'
import { rounds, scaled, speed, stated, table } from '../report.js'
import { shuffled } from '../workload.js'
import { bundle } from './bundle.js'
import { ANSWER_BYTES, megabytesOf, runJob, withSites } from './sites.js'

const OURS = ['isocache', 'isocache/lite']
const ANSWERS = 21

/** A row for each call and contender, with its speed as a multiple of the peer's. */
function callTable(title, results, peer, work) {
  const rows = Object.keys(results[peer]).flatMap((call) =>
    Object.entries(results).map(([name, { [call]: times }], index) => {
      const ratio = results[peer][call].mean / times.mean
      if (OURS.includes(name)) speed(`Chromium, ${name}: ${call}, against ${peer}`, ratio)
      return [index === 0 ? call : '', name, times.mean, times.p99 ?? '', ratio]
    }),
  )
  table(title, ['', '', 'µs a call', 'p99', `times as fast as ${peer}`], rows, work)
}

function calls() {
  const names = [...OURS, 'idb-keyval', 'localForage', 'Dexie']
  const count = scaled(2000)
  let databases = 0
  return withSites(names, ['jobs'], async (sites) => {
    const results = await rounds(3, names, async (name) => {
      const database = `calls-${databases++}`
      const writes = await sites[name].run('jobs', 'write', database, count)
      return { ...writes, ...(await sites[name].run('jobs', 'read', database, count)) }
    })
    const work =
      `Values of 230 bytes with a lifetime. ${stated(count)} awaited sets of new keys, then ` +
      `${stated(count)} more started in one tick. A new page then gets ${stated(count)} keys in ` +
      'random order, one by one, and gets them all again. Opening is not timed. Medians of 3 rounds.'
    callTable('Chromium, single calls', results, 'idb-keyval', work)
  })
}

function navigation() {
  const names = [...OURS, 'idb-keyval']
  const sizes = [ANSWERS, ...[5000, 20_000].map((it) => Math.max(ANSWERS, scaled(it)))]
  const reads = scaled(2000)
  return withSites(names, ['jobs', 'first-answers'], async (sites) => {
    const rows = []
    let page
    for (const [step, entries] of sizes.entries()) {
      for (const name of names) {
        await sites[name].run('jobs', 'fill', sizes[step - 1] ?? 0, entries, ANSWER_BYTES)
      }
      page = `first-answers?indexes=${shuffled(entries, 1).slice(0, ANSWERS)}`
      const visit = (name) => sites[name].run(page, 'milliseconds')
      // Chromium keeps a script's compiled code from its third load on.
      await rounds(step === 0 ? 3 : 1, names, visit)
      const times = await rounds(7, names, visit)
      const stored = `${(entries * ANSWER_BYTES) / 1e6} MB`
      for (const [index, name] of names.entries()) {
        const ratio = times[name] / times['idb-keyval']
        rows.push([index === 0 ? stored : '', name, times[name], ratio])
        if (!OURS.includes(name) || step === 1) continue
        speed(`Chromium, ${name}: first answers at ${stored}, against idb-keyval`, 1 / ratio)
      }
    }
    table(
      `Chromium, from navigation to ${ANSWERS} answers`,
      ['stored', '', 'ms', 'times as long as idb-keyval'],
      rows,
      `A new tab loads an app from the browser's cache, gets one value of 10 KB, and then ` +
        `${ANSWERS - 1} more at once. The smallest store holds only those. Medians of 7 visits.`,
    )

    const memory = []
    for (const name of names) {
      await sites[name].visit(page, async (tab) => {
        await runJob(tab, 'milliseconds')
        const atStart = await megabytesOf(tab)
        await runJob(tab, 'read', reads)
        memory.push([name, atStart, await megabytesOf(tab)])
      })
    }
    table(
      `Chromium, a tab's memory with ${(sizes.at(-1) * ANSWER_BYTES) / 1e6} MB stored`,
      ['', `MB after ${ANSWERS} answers`, `MB after ${stated(reads)}`],
      memory,
      "JavaScript's heap, its buffers and the DOM's heap, after a garbage collection.",
    )
  })
}

function fetchHits() {
  const names = [...OURS, 'Cache API']
  const count = scaled(300)
  return withSites(names, ['jobs'], async (sites) => {
    const visit = (name) => sites[name].run('jobs', 'fetch', count)
    await rounds(1, names, visit)
    const results = await rounds(3, names, async (name) => {
      // The browser's own cache would hide a miss from the server.
      await sites[name].clearHttpCache()
      return visit(name)
    })
    const missed = names.find((name) => sites[name].apiRequests !== count + 1)
    if (missed) throw new Error(`${missed} went to the network for a stored response.`)
    const work =
      `A new page reads ${stated(count)} stored responses of 10 KB as JSON, one by one, and then ` +
      "reads them all again. Ours go through `cachedFetch`; the Cache API's `match` does not check " +
      'freshness. Medians of 3 rounds.'
    callTable('Chromium, a cached response', results, 'Cache API', work)
  })
}

async function size() {
  const rows = []
  for (const name of OURS) {
    const chunks = await bundle('size', name)
    rows.push([name, chunks.reduce((sum, { code }) => sum + gzipSync(code).length / 1000, 0)])
  }
  const work = 'A Vite build of an app that uses `createStore` and `memoize`, with all its chunks.'
  table('Bundle size', ['', 'KB, gzipped'], rows, work)
}

export const browserSections = { browser: calls, navigation, responses: fetchHits, size }
