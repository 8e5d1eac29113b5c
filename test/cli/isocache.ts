/** Runs the built command as a real process. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { open } from '../../src/index.js'

export const CLI = fileURLToPath(new URL('../../dist/node/cli.js', import.meta.url))

export function start(program, args, { cwd, env, input }) {
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env } })
  const out = []
  const err = []
  child.stdout.on('data', (chunk) => out.push(chunk))
  child.stderr.on('data', (chunk) => err.push(chunk))
  child.stdin.on('error', () => {}).end(input)
  const soFar = () => {
    const bytes = Buffer.concat(out)
    return { bytes, stdout: bytes.toString(), stderr: Buffer.concat(err).toString() }
  }
  return { child, soFar, ended: once(child, 'close').then(([code]) => ({ code, ...soFar() })) }
}

const quote = (word) => `'${word.replaceAll("'", `'\\''`)}'`

/** Ways to run `isocache` in `cwd`, and to reach the stores there. */
export function workplace(cwd) {
  // Node 20 waits at exit for its optimising WASM compiler, which these short runs never need.
  const node = ['--liftoff-only', CLI]
  const begin = (args, options) => start(process.execPath, [...node, ...args], { cwd, ...options })
  const script = (line) =>
    `isocache() { ${[process.execPath, ...node].map(quote).join(' ')} "$@"; }; ${line}`
  return {
    cwd,
    begin,
    run: (args, options) => begin(args, options).ended,
    async json(args, options) {
      const { code, stdout, stderr } = await begin(['--json', ...args], options).ended
      if (code !== 0) throw new Error(stderr)
      return JSON.parse(stdout)
    },
    shell: (line) => start('bash', ['-o', 'pipefail', '-c', script(line)], { cwd }).ended,
    /** Under a pseudo-terminal, which util-linux's `script` provides. */
    async terminal(line) {
      const env = { SHELL: '/bin/sh', TERM: 'xterm' }
      const { stdout } = await start('script', ['-qec', script(line), '/dev/null'], { cwd, env })
        .ended
      return stdout.replaceAll('\r\n', '\n')
    },
    async using(name, work, options) {
      const store = await open(`${cwd}/${name}`, options)
      try {
        return await work(store)
      } finally {
        await store.close()
      }
    },
  }
}
