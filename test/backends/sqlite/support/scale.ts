/** Whether this is `npm run stress`, which runs every test here at full size. */
export const long = process.env.ISOCACHE_STRESS === '1'

export const scaled = (quick, full) => (long ? full : quick)

/** Test options that leave the long form time enough on any machine. */
export const patient = { timeout: scaled(180_000, 7_200_000) }

export const SEED = Number(process.env.ISOCACHE_SEED ?? 1)

/** Prints what a long run has counted. */
export function report(name, figures) {
  if (long) console.log(`${name} (seed ${SEED}): ${JSON.stringify(figures)}`)
}

/** Gives a function that draws whole numbers below its argument, the same for the same `stream`. */
export function seeded(stream) {
  let state = Math.imul(SEED, 0x2545f491) ^ Math.imul(stream + 1, 0x9e3779b9)
  return (limit) => {
    state = (state + 0x9e3779b9) | 0
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b)
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35)
    return Math.floor((((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32) * limit)
  }
}

export const range = (length) => Array.from({ length }, (_, index) => index)
