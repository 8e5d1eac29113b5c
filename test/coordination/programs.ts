import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { onTestFinished } from 'vitest'

const library = new URL('../../dist/node/index.js', import.meta.url).href

/**
 * Runs `body` in a process of its own, with `store` open on `path`, the library's exports in
 * scope, and `say(value)`, whose values gather in `said`. The body waits
 * for `go()`.
 */
export function program(path, body) {
  const source = `
    import { once } from 'node:events'
    import { setTimeout as sleep } from 'node:timers/promises'
    import { Averager, Deque, Index, Lock, open, Semaphore, Throttle } from '${library}'
    const say = (value) => console.log(JSON.stringify(value))
    const store = await open(${JSON.stringify(path)}, { timeout: '2m' })
    say('ready')
    await once(process.stdin.resume(), 'end')
    ${body}`
  const child = spawn(process.execPath, ['--input-type=module', '-e', source], {
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  onTestFinished(() => child.kill('SIGKILL'))
  const said = []
  const lines = createInterface(child.stdout)
  const ready = once(lines, 'line')
  lines.once('line', () => lines.on('line', (line) => said.push(JSON.parse(line))))
  const ended = once(child, 'close').then(([code]) => code)
  const go = () => ready.then(() => child.stdin.end())
  return { child, said, ready, go, ended }
}

/** Lets all the programs go at one moment, and gives what each said before it exited by itself. */
export async function together(path, bodies) {
  const programs = bodies.map((body) => program(path, body))
  await Promise.all(programs.map((it) => it.ready))
  const codes = await Promise.all(programs.map((it) => it.go().then(() => it.ended)))
  if (codes.some((code) => code !== 0)) throw new Error(`The exit codes were ${codes}.`)
  return programs.map((it) => it.said)
}
