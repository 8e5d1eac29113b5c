// Runs measurements in new processes and empty folders.
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

export const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url))

export function jobCommand(job, name, folder, counts = {}, node = process.execPath) {
  return [node, '--no-warnings', pathOf('job.js'), job, name, folder, JSON.stringify(counts)]
}

export function runJob(...parameters) {
  const [program, ...args] = jobCommand(...parameters)
  return JSON.parse(execFileSync(program, args))
}

const newFolder = () => mkdtempSync(join(tmpdir(), 'isocache-bench-'))
const remove = (folder) => rmSync(folder, { recursive: true, force: true })

/** What one contender left unsynced is written out first, or the next one's syncs would pay for it. */
export async function inFolder(use) {
  const folder = newFolder()
  spawnSync('sync')
  try {
    return await use(folder)
  } finally {
    remove(folder)
  }
}

const filled = new Map()
process.on('exit', () => filled.forEach(remove))

/** The folder of a store with `entries` small entries, which sections share until the run ends. */
export function filledStore(name, entries) {
  const id = `${name} ${entries}`
  if (!filled.has(id)) {
    filled.set(id, newFolder())
    runJob('fill', name, filled.get(id), { entries })
    spawnSync('sync')
  }
  return filled.get(id)
}

/**
 * Starts the commands, lets them all go once each has printed a line, and returns what each prints
 * next, with the seconds until the last has done so.
 */
export async function runTogether(commands) {
  const children = []
  try {
    for (const [program, ...args] of commands) {
      const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] })
      const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
      children.push({ child, lines, exited: once(child, 'exit'), ready: nextLine(lines) })
      // The first one creates the store alone.
      if (children.length === 1) await children[0].ready
    }
    await Promise.all(children.map(({ ready }) => ready))
    const start = performance.now()
    for (const { child } of children) child.stdin.end('go\n')
    const printed = await Promise.all(children.map(({ lines }) => nextLine(lines)))
    const seconds = (performance.now() - start) / 1000
    await Promise.all(children.map(({ exited }) => exited))
    return { seconds, results: printed.map((line) => JSON.parse(line)) }
  } finally {
    for (const { child } of children) child.kill()
  }
}

async function nextLine(lines) {
  const { done, value } = await lines.next()
  if (done) throw new Error('A process of the group has failed.')
  return value
}

/** A Node that has `node:sqlite`: this one, `BENCH_NODE`, or conda-forge's Node 22. */
export function nodeWithSqlite() {
  if (process.getBuiltinModule('node:sqlite')) return process.execPath
  if (process.env.BENCH_NODE) return process.env.BENCH_NODE
  const prefix = pathOf('../../.cache/bench-node-22')
  const node = join(prefix, 'bin/node')
  if (!existsSync(node)) {
    const args = ['create', '-y', '-q', '-p', prefix, '-c', 'conda-forge', 'nodejs=22']
    spawnSync('micromamba', args, { stdio: ['ignore', 2, 2] })
  }
  return existsSync(node) ? node : undefined
}
