/**
 * SHA-256, as FIPS 180-4 defines it. Keys need it synchronously, which Web Crypto does not offer,
 * and a library's would add about 2 KB to every page. It protects no secret.
 */

const BLOCK_BYTES = 64

/**
 * The first 32 bits of the fraction of a root of each of the first `count` primes. A runtime's root
 * would have to be wrong by over 1,000 units in the last place to change one.
 */
function fractionsOf(root: (prime: number) => number, count: number): Int32Array {
  const primes: number[] = []
  for (let candidate = 2; primes.length < count; candidate++) {
    if (primes.every((prime) => candidate % prime > 0)) primes.push(candidate)
  }
  return Int32Array.from(primes, (prime) => (root(prime) % 1) * 2 ** 32)
}

const INITIAL_STATE = /* @__PURE__ */ fractionsOf(Math.sqrt, 8)
const ROUND_CONSTANTS = /* @__PURE__ */ fractionsOf(Math.cbrt, 64)

// Allocating these would take longer than hashing a short key.
const state = /* @__PURE__ */ new Int32Array(8) as Int32Array &
  Record<0 | 1 | 2 | 3 | 4 | 5 | 6 | 7, number>
const schedule = /* @__PURE__ */ new Int32Array(64)
const tail = /* @__PURE__ */ new Uint8Array(2 * BLOCK_BYTES)

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits))

/** Mixes the block of `bytes` that starts at `at` into the state. */
function compress(bytes: Uint8Array, at: number): void {
  for (let t = 0; t < 16; t++, at += 4) {
    schedule[t] =
      ((bytes[at] as number) << 24) |
      ((bytes[at + 1] as number) << 16) |
      ((bytes[at + 2] as number) << 8) |
      (bytes[at + 3] as number)
  }
  for (let t = 16; t < 64; t++) {
    const x = schedule[t - 15] as number
    const y = schedule[t - 2] as number
    const sigma0 = rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3)
    const sigma1 = rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10)
    schedule[t] = (schedule[t - 16] as number) + sigma0 + (schedule[t - 7] as number) + sigma1
  }
  let { 0: a, 1: b, 2: c, 3: d, 4: e, 5: f, 6: g, 7: h } = state
  for (let t = 0; t < 64; t++) {
    const sum0 = rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)
    const sum1 = rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)
    const choice = g ^ (e & (f ^ g))
    const majority = (a & b) ^ (c & (a ^ b))
    const input = (ROUND_CONSTANTS[t] as number) + (schedule[t] as number)
    const temporary = (h + sum1 + choice + input) | 0
    h = g
    g = f
    f = e
    e = (d + temporary) | 0
    d = c
    c = b
    b = a
    a = (temporary + sum0 + majority) | 0
  }
  state[0] += a
  state[1] += b
  state[2] += c
  state[3] += d
  state[4] += e
  state[5] += f
  state[6] += g
  state[7] += h
}

export function sha256(bytes: Uint8Array): Uint8Array {
  const { length } = bytes
  const rest = length % BLOCK_BYTES
  state.set(INITIAL_STATE)
  for (let at = 0; at < length - rest; at += BLOCK_BYTES) compress(bytes, at)

  // The padding is a 1 bit, zeros, and 8 bytes for the length in bits.
  const end = rest + 9 > BLOCK_BYTES ? 2 * BLOCK_BYTES : BLOCK_BYTES
  tail.fill(0)
  for (let at = 0; at < rest; at++) tail[at] = bytes[length - rest + at] as number
  tail[rest] = 0x80
  for (let at = end, bits = length * 8; bits >= 1; bits /= 256) tail[--at] = bits
  for (let at = 0; at < end; at += BLOCK_BYTES) compress(tail, at)

  const digest = new Uint8Array(32)
  for (let at = 0; at < 32; at++) digest[at] = (state[at >> 2] as number) >> (24 - 8 * (at & 3))
  return digest
}

const hexDigit = (nibble: number): number => nibble + (nibble < 10 ? 48 : 87)

/** {@link sha256} as 64 hexadecimal digits. */
export function sha256Hex(bytes: Uint8Array): string {
  const digits: number[] = []
  for (const byte of sha256(bytes)) digits.push(hexDigit(byte >> 4), hexDigit(byte & 15))
  return String.fromCharCode(...digits)
}
