import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { beforeEach, expect, test } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'
import { workplace } from './isocache.js'

const folder = scratchFolders()
let here: ReturnType<typeof workplace>
beforeEach(() => {
  here = workplace(folder())
})

/** Each real run of `script` leaves a mark. */
const argsFor = (script, flags = []) => [
  ...['run', `${here.cwd}/c.db`, ...flags, '--'],
  ...['sh', '-c', `printf x >> '${here.cwd}/runs'; ${script}`],
]
const run = (script, flags, options) => here.run(argsFor(script, flags), options)
const runs = () => readFileSync(`${here.cwd}/runs`, 'utf8').length

test('a second call repeats both streams byte for byte, without running the command', async () => {
  const script = String.raw`printf 'out\377'; echo err >&2`
  const first = await run(script, ['--ttl', '10m', '--tag', 'shell'])
  expect(first).toMatchObject({ code: 0, bytes: Buffer.from('out\xff', 'latin1'), stderr: 'err\n' })
  expect(await run(script, ['--ttl', '10m'])).toEqual(first)
  expect(runs()).toBe(1)
  const [{ expiresAt, storedAt, tags }] = await here.json(['head', 'c.db'])
  expect([expiresAt - storedAt, tags]).toEqual([600_000, ['shell']])
})

test('the command runs again after the ttl, and on --refresh', async () => {
  await run('true', ['--ttl', '1ms'])
  await run('true')
  await run('true', ['--refresh'])
  expect(runs()).toBe(3)
})

test('a failure passes on its output and exit code, and is not cached', async () => {
  for (const count of [1, 2]) {
    expect(await run('echo half; exit 7')).toMatchObject({ code: 7, stdout: 'half\n' })
    expect(runs()).toBe(count)
  }
  expect((await run('kill -KILL $$')).code).toBe(137)
})

test('an interrupted command is not cached, even if it exits with 0', async () => {
  const script = 'trap "exit 0" TERM; echo started; while :; do sleep 0.05; done'
  const { child, soFar, ended } = here.begin(argsFor(script))
  await expect
    .poll(() => soFar().stdout, { timeout: 30_000 })
    .toBe('started\n')
    .finally(() => child.kill('SIGTERM'))
  await ended
  expect(await here.json(['keys', 'c.db'])).toEqual([])
})

test('a missing program exits with 127', async () => {
  const { code, stderr } = await here.run(['run', 'c.db', '--', './no-such-program'])
  expect([code, stderr]).toEqual([127, expect.stringMatching(/^isocache: .*no such program\.\n$/)])
})

test('arguments reach the command untouched, and their bounds are part of the key', async () => {
  const printf = async (...args) =>
    (await here.run(['run', 'c.db', '--', 'printf', '[%s]', ...args])).stdout
  expect(await printf('--json $HOME', '*')).toBe('[--json $HOME][*]')
  expect(await printf('--json', '$HOME *')).toBe('[--json][$HOME *]')
})

test('the working folder is part of the key, unless --anywhere', async () => {
  const cwd = `${here.cwd}/sub`
  mkdirSync(cwd)
  await run('pwd')
  expect((await run('pwd', [], { cwd })).stdout).toBe(`${cwd}\n`)
  await run('pwd', ['--anywhere'])
  expect((await run('pwd', ['--anywhere'], { cwd })).stdout).toBe(`${here.cwd}\n`)
})

test('--env and --stdin add to the key', async () => {
  const say = async (WORD, input) =>
    (await run('echo $WORD; cat', ['--env', 'WORD', '--stdin'], { env: { WORD }, input })).stdout
  const said = [await say('a', '1'), await say('b', '1'), await say('a', '2'), await say('a', '1')]
  expect(said).toEqual(['a\n1', 'b\n1', 'a\n2', 'a\n1'])
  expect(runs()).toBe(3)
})

test('a store that cannot be used costs the caching, not the result', async () => {
  writeFileSync(`${here.cwd}/c.db`, 'some other file')
  const { code, stdout, stderr } = await run('echo fine')
  expect([code, stdout, stderr]).toEqual([0, 'fine\n', expect.stringMatching(/without the cache/)])
})
