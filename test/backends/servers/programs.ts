import { execFile } from 'node:child_process'
import { promisify } from 'node:util'

export const BUILD = new URL('../../../dist/node/index.js', import.meta.url).href

/** Runs `body` in a process of its own, with `store` open at `location`, and gives what it printed. */
export async function runProgram(location, body, env = {}) {
  const source = `
    import { open } from ${JSON.stringify(BUILD)}
    const store = await open(${JSON.stringify(location)}, { timeout: '50s' })
    ${body}`
  const options = { timeout: 55_000, env: { ...process.env, ...env } }
  const command = ['--input-type=module', '-e', source]
  return (await promisify(execFile)(process.execPath, command, options)).stdout.trim()
}

export const COUNT_TO_50 = "for (let i = 0; i < 50; i++) await store.incr('count')"
