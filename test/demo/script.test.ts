import { execFile } from 'node:child_process'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'

test('the script of npm start misses in its first process and hits in its second', async () => {
  const cwd = await mkdtemp(join(tmpdir(), 'isocache-'))
  onTestFinished(() => rm(cwd, { recursive: true }))
  const run = async () => {
    const script = resolve('demo/script.js')
    const { stdout } = await promisify(execFile)(process.execPath, [script], { cwd })
    const calls = stdout.matchAll(/^(\w+) +[\d.]+ ms {2}\w\w: (\w+)/gm)
    return Array.from(calls, ([, status, name]) => `${status} ${name}`)
  }

  expect(await run()).toEqual(['miss Japan', 'miss Kenya', 'miss Peru', 'hit Japan'])
  expect(await run()).toEqual(['hit Japan', 'hit Kenya', 'hit Peru', 'hit Japan'])
})
