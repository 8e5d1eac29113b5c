// Gathers figures and prints them as Markdown.
import { median } from './workload.js'

const goals = []

/** How many times as fast as a peer we are, by the name of the comparison. */
export const speeds = []

/** The median of each figure, however deep, over several results of one shape. */
function medians(results) {
  if (typeof results[0] === 'number') return median(results)
  const members = Object.keys(results[0]).map((key) => [key, medians(results.map((it) => it[key]))])
  return Object.fromEntries(members)
}

/** Measures each of `names` in turn, `count` times over, and gives the medians by name. */
export async function rounds(count, names, measure) {
  const results = Object.fromEntries(names.map((name) => [name, []]))
  for (let round = 0; round < count; round++) {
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

export function table(title, head, rows) {
  const line = (cells) => `| ${cells.map(cell).join(' | ')} |`
  console.log(
    [`### ${title}`, '', ...[head, head.map(() => '---'), ...rows].map(line), ''].join('\n'),
  )
}

/** Microseconds a call; with `compare`, also as a multiple of ours. */
export function callTable(title, results, calls, compare = true) {
  const head = calls.flatMap((call) => [`${call}, µs`, 'p99', ...(compare ? ['× ours'] : [])])
  const figures = (result) =>
    calls.flatMap((call) => {
      const { mean, p99 = '' } = result[call]
      return [mean, p99, ...(compare ? [mean / results.isocache[call].mean] : [])]
    })
  const rows = Object.entries(results).map(([name, result]) => [name, ...figures(result)])
  table(title, ['', ...head], rows)
}

export const note = (text) => console.log(`${text}\n`)

export function atLeast(name, measured, goal) {
  speeds.push([name, measured])
  goals.push([name, measured, `at least ${goal}`, measured >= goal ? 'met' : '**missed**'])
}

export function atMost(name, measured, goal) {
  goals.push([name, measured, `at most ${goal}`, measured <= goal ? 'met' : '**missed**'])
}

export function printGoals() {
  table('Goals', ['', 'measured', 'goal', ''], goals)
}
