/** The runtimes and tools that try the package, and a way to run them as a user would. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const HERE = fileURLToPath(new URL('.', import.meta.url))
export const ROOT = join(HERE, '../..')

export const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
/** The names that an app can import. */
export const SUBPATHS = Object.keys(manifest.exports)
  .filter((path) => path !== './package.json')
  .map((path) => `isocache${path.slice(1)}`)

/** A file in the packages of this folder. */
export const tool = (path: string) => join(HERE, 'node_modules', path)
/** A file in the project's own development dependencies. */
export const dependency = (path: string) => join(ROOT, 'node_modules', path)

/** Without what `npm test` and Playwright add, and with every tool's calls home switched off. */
const ENVIRONMENT = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) =>
        !/^(npm_(package|lifecycle|config_local_prefix)|FORCE_COLOR|NODE_ENV|ISOCACHE_)/.test(name),
    ),
  ),
  NO_COLOR: '1',
  DO_NOT_TRACK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  DENO_NO_UPDATE_CHECK: '1',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
  npm_config_prefer_offline: 'true',
}

/** Starts a program. `output` returns all that it has printed so far. */
function launch(cwd: string, program: string, args: string[], env: object) {
  const child = spawn(program, args, { cwd, env: { ...ENVIRONMENT, ...env } })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      output += text
    })
  }
  const failure = (code) => new Error(`${program} ${args.join(' ')} ended with ${code}:\n${output}`)
  return { child, closed: once(child, 'close'), output: () => output, failure }
}

/** Returns all that the program printed, and throws it if the program fails. */
export async function run(cwd: string, program: string, args: string[], env = {}) {
  const { child, closed, output, failure } = launch(cwd, program, args, env)
  child.stdin.end()
  const [code] = await closed
  if (code !== 0) throw failure(code)
  return output().trim()
}

export interface Server {
  url: string
  stop(): Promise<void>
}

/** Starts a server, and waits until it prints the loopback port that it listens on. */
export async function start(
  cwd: string,
  program: string,
  args: string[],
  env = {},
): Promise<Server> {
  const { child, closed, output, failure } = launch(cwd, program, args, env)
  const port = await new Promise((resolve, reject) => {
    child.stdout.on('data', () => {
      const [, found] = /(?:127\.0\.0\.1:|"port":)([1-9]\d*)\D/.exec(output()) ?? []
      if (found) resolve(found)
    })
    closed.then(([code]) => reject(failure(code)), reject)
  })
  return {
    url: `http://127.0.0.1:${port}`,
    async stop() {
      // A server may wait for a browser's idle connections.
      const timer = setTimeout(() => child.kill('SIGKILL'), 2000)
      child.kill()
      await closed
      clearTimeout(timer)
    },
  }
}

export async function installTools() {
  const { devDependencies } = JSON.parse(readFileSync(join(HERE, 'package.json'), 'utf8'))
  if (Object.keys(devDependencies).every((name) => existsSync(tool(name)))) return
  await run(HERE, 'npm', ['ci', '--include=dev'])
}
