// Gathers figures and prints them as Markdown.
import { median } from './workload.js'

/** `scale` multiplies the counts. Below 1, every measurement has one round. */
export const settings = { scale: 1 }

export const scaled = (count) => Math.max(1, Math.round(count * settings.scale))

/** A count as a title states it. */
export const stated = (count) => count.toLocaleString('en')

const costs = []

/** How many times as fast as a peer we are, by the name of the comparison. */
export const speeds = []

/** The median of each figure, however deep, over several results of one shape. */
function medians(results) {
  if (typeof results[0] === 'number') return median(results)
  const figures = Object.keys(results[0]).map((key) => [key, medians(results.map((it) => it[key]))])
  return Object.fromEntries(figures)
}

/** Measures each of `names` in turn, `count` times over, and returns the medians by name. */
export async function rounds(count, names, measure) {
  const results = Object.fromEntries(names.map((name) => [name, []]))
  for (let round = 0; round < (settings.scale < 1 ? 1 : count); round++) {
    for (const name of names) results[name].push(await measure(name))
  }
  return Object.fromEntries(names.map((name) => [name, medians(results[name])]))
}

function cell(value) {
  if (typeof value !== 'number') return value
  const digits = value < 10 ? 2 : value < 100 ? 1 : 0
  return value.toLocaleString('en', {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  })
}

/** `work` says what was measured, with every count. */
export function table(title, head, rows, work) {
  const line = (cells) => `| ${cells.map(cell).join(' | ')} |`
  note(`### ${title}`)
  if (work) note(work)
  note([head, head.map(() => '---'), ...rows].map(line).join('\n'))
}

/** A row for each call and contender: microseconds a call, and that as a multiple of ours. */
export function callRows(results, calls) {
  return calls.flatMap((call) =>
    Object.entries(results).map(
      (
        [
          name,
          {
            [call]: { mean, p99 },
          },
        ],
        index,
      ) => [index === 0 ? call : '', name, mean, p99, mean / results.isocache[call].mean],
    ),
  )
}

export const CALL_HEAD = ['', '', 'µs a call', 'p99', '× ours']

export const note = (text) => console.log(`${text}\n`)

/** Adds to the summary and the chart how many times as fast as a peer we are. */
export function speed(name, ratio) {
  speeds.push([name, ratio])
}

/** Adds to the summary a ratio between two of our own figures, or against something not a peer. */
export function cost(name, ratio) {
  costs.push([name, ratio])
}

export function printSummary() {
  const marked = speeds.map(([name, ratio]) => [name, ratio < 1 ? `**${cell(ratio)}**` : ratio])
  if (speeds.length > 0) table('Against peers', ['', 'times as fast; a loss is bold'], marked)
  if (costs.length > 0) table('Costs', ['', 'times as long'], costs)
}
