import fc from 'fast-check'
import { expect } from 'vitest'

export { collect } from '../../src/testing/harness.js'

export const call = (name, ...args) => fc.tuple(fc.constant(name), ...args)

const make = (target, [name, ...args]) => target[name](...args).catch((error) => error.code)
const together = (calls) => (target) => Promise.all(calls.map((it) => make(target, it)))

const MANNERS = {
  async awaited(structure, calls) {
    const results = []
    for (const it of calls) results.push(await make(structure, it))
    return results
  },
  together: (structure, calls) => together(calls)(structure),
  committed: (structure, calls) => structure.transact(together(calls)),
  undone: (structure, calls) =>
    structure.transact(async (tx) => Promise.reject(await together(calls)(tx))).catch((it) => it),
}

/**
 * Makes random calls on a structure and on its model: one by one, all at once, and in
 * transactions. `start` gives a new pair; `model(true)` must leave the model's state alone.
 */
export function agreesWithModel(anyCall, setting, start) {
  const round = fc.tuple(
    fc.constantFrom(...Object.keys(MANNERS)),
    fc.array(anyCall, { maxLength: 12 }),
  )
  const property = fc.asyncProperty(
    setting,
    fc.array(round, { minLength: 3 }),
    async (chosen, rounds) => {
      const { structure, model, check } = start(chosen)
      for (const [manner, calls] of rounds) {
        const plain = model(manner === 'undone')
        const expected = calls.map(([name, ...args]) => plain[name](...args))
        expect(await MANNERS[manner](structure, calls)).toEqual(expected)
        await check()
      }
    },
  )
  return fc.assert(property, { seed: 4, numRuns: 100 })
}
