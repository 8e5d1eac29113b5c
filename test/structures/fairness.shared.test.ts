import { expect, onTestFinished, test } from 'vitest'
import { sleep } from '../../src/basics/time.js'
import { Deque, open } from '../../src/index.js'
import { contextOf } from '../../src/store/context.js'

/** Gives stores that share SQLite as they would a server: after a delay, and with no `hold`. */
async function server() {
  const inner = await open('memory:')
  onTestFinished(() => inner.close())
  const { backend } = contextOf(inner)
  return (delay) =>
    open(
      {
        name: 'server',
        capabilities: ['storage', 'atomic', 'groups'],
        get: (...address) => delay().then(() => backend.get(...address)),
        scan: (scan) => backend.scan(scan),
        commit: (batch) => delay(batch).then(() => backend.commit(batch)),
        close() {},
      },
      { timeout: '40s' },
    )
}

test('a distant consumer is not starved by a producer that never pauses', async () => {
  const connect = await server()
  const near = new Deque(await connect(() => sleep(0)), 'jobs')
  const far = new Deque(await connect(() => sleep(10)), 'jobs')
  let done = false
  const producing = (async () => {
    for (let n = 0; !done; n++) await near.push(n)
  })()
  try {
    expect([await far.take(), await far.take(), await far.take()]).toEqual([0, 1, 2])
  } finally {
    done = true
    await producing
  }
})

test('the fairness lease of a program that died is taken over', async () => {
  const connect = await server()
  const survivor = new Deque(await connect(() => sleep(0)), 'jobs')
  let dead = false
  const doomed = await connect(async (batch) => {
    if (dead) throw new Error('dead')
    // Its first try loses, and it dies once it has stored its turn.
    if (batch?.operations[0]?.key === 'turn') dead = true
    else if (batch) await survivor.push('first')
  })
  await expect(new Deque(doomed, 'jobs').push('lost')).rejects.toThrow('dead')
  await survivor.push('second')
  expect(await survivor.toArray()).toEqual(['first', 'second'])
})
