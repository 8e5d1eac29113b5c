// A workload whose whole state follows from one number, so that any lost, torn or half-applied
// write shows. Each writer keeps its step count twice, and its latest steps in a ring.
import assert from 'node:assert/strict'

const RING = 8
const SLOTS = Array.from({ length: RING }, (_, slot) => slot)

/** Mostly tens of kilobytes, so that checkpoints are frequent. Some go straight into one. */
function pageOf(step) {
  const length = step % 97 === 96 ? 1_100_000 : 10 + ((step * 7919) % 90_000)
  return `${step};`.padEnd(length, `${step},`)
}

export async function writeStep(store, name, step) {
  const entries = {
    [`${name}:first`]: step,
    [`${name}:${step % RING}`]: pageOf(step),
    [`${name}:last`]: step,
  }
  if (step % 2 === 0) await store.setMany(entries, { tags: [name] })
  else await store.transact((tx) => tx.setMany(entries))
  if (step % 61 === 0) await store.compact()
}

/** Checks all that `name` has written, in one read, and gives its number of steps. */
export async function audit(store, name) {
  const found = await store.getMany(['first', 'last', ...SLOTS].map((key) => `${name}:${key}`))
  const steps = found.get(`${name}:first`) ?? 0
  assert.equal(found.get(`${name}:last`) ?? 0, steps, 'a batch is half applied')
  for (const back of SLOTS) {
    const step = steps - back
    const page = found.get(`${name}:${(step + RING) % RING}`)
    assert.ok(page === (step > 0 ? pageOf(step) : undefined), `step ${step} of ${steps} is wrong`)
  }
  return steps
}
