// What tabs and workers do to one store while they are being closed and crashed.

export const ACCOUNTS = ['account 0', 'account 1', 'account 2', 'account 3']

/** Numbers from 0 up to 1, by Park and Miller's generator. */
export function seeded(seed) {
  let state = (seed * 7919 + 1) % 2147483647
  return () => {
    state = (state * 48271) % 2147483647
    return state / 2147483647
  }
}

/** Writes until `acknowledge`, which gets each write that has resolved, answers false. */
export async function work(cache, id, seed, acknowledge) {
  const random = seeded(seed)
  const below = (limit) => Math.floor(random() * limit)
  const steps = [
    async (round) => {
      const pair = `pair ${id}.${round}`
      // Mostly records, which fill the log, and at times a value that is a checkpoint by itself.
      const filler = new Uint8Array(below(20) === 0 ? 1_100_000 : below(200_000))
      await cache.setMany({ [`${pair} a`]: round, [`${pair} b`]: round, filler })
      return { pair }
    },
    async () => ({ count: await cache.incr('counter') }),
    async () => {
      const [from, to, amount] = [ACCOUNTS[below(4)], ACCOUNTS[below(4)], below(100)]
      await cache.transact(async (tx) => {
        await tx.decr(from, amount)
        await tx.incr(to, amount)
      })
      return { balance: await balanceOf(cache) }
    },
  ]
  for (let round = 0; await acknowledge({ id, ...(await steps[below(3)](round)) }); round++);
}

export async function balanceOf(cache) {
  return [...(await cache.getMany(ACCOUNTS)).values()].reduce((sum, value) => sum + value, 0)
}

export async function contentsOf(cache) {
  const entries = await cache.entries()
  return Object.fromEntries(entries.map(([key, value]) => [key, value.length ?? value]))
}
