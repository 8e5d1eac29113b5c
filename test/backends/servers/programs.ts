import { execFile, execFileSync } from 'node:child_process'
import { promisify } from 'node:util'

export const BUILD = new URL('../../../dist/node/index.js', import.meta.url).href

function argumentsFor(location, body) {
  const source = `
    import { open } from ${JSON.stringify(BUILD)}
    const store = await open(${JSON.stringify(location)}, { timeout: '50s' })
    ${body}`
  return ['--input-type=module', '-e', source]
}

/** Runs `body` in a process of its own, with `store` open at `location`, and returns what it printed. */
export async function runProgram(location, body, env = {}) {
  const options = { timeout: 55_000, env: { ...process.env, ...env } }
  const run = promisify(execFile)
  return (await run(process.execPath, argumentsFor(location, body), options)).stdout.trim()
}

/** Like `runProgram`, but this process does nothing meanwhile. */
export function runProgramSync(location, body) {
  return String(execFileSync(process.execPath, argumentsFor(location, body), { timeout: 55_000 }))
}

export const COUNT_TO_50 = "for (let i = 0; i < 50; i++) await store.incr('count')"
