/** Finds a single wrong byte from a checksum. Every step of MurmurHash3 can be run backwards. */
import { checksum, scramble, viewOf } from '../../../../basics/bytes.js'

/**
 * Up to this length any change of one byte is accepted, and beyond it only of one bit. That keeps
 * the chance that a mebibyte of noise passes for a small error near 1 in 500.
 */
const ANY_BYTE_UP_TO = 16 * 1024

/** The byte at `offset` should be XORed with `mask`. */
export interface Correction {
  readonly offset: number
  readonly mask: number
}

/** The correction that turns the little-endian word `found` at `offset` into `wanted`, if any. */
export function wordCorrection(
  offset: number,
  found: number,
  wanted: number,
): Correction | undefined {
  const difference = found ^ wanted
  const byte = (31 - Math.clz32(difference)) >> 3
  const mask = difference >>> (8 * byte)
  return mask !== 0 && mask << (8 * byte) === difference
    ? { offset: offset + byte, mask }
    : undefined
}

/** The only change of one byte after which `bytes` has the checksum `expected`, if there is one. */
export function findCorrection(
  bytes: Uint8Array,
  seed: number,
  expected: number,
): Correction | undefined {
  const { length } = bytes
  const view = viewOf(bytes)
  const corrections: Correction[] = []
  let actual = unfinalize(checksum(view, 0, length, seed)) ^ length
  let wanted = unfinalize(expected) ^ length
  for (let at = length - (length % 4); at >= 0; at -= 4) {
    const word = at + 4 <= length ? view.getInt32(at, true) : partialWord(bytes.subarray(at))
    const scrambled = scramble(word)
    const correction = wordCorrection(at, word, unscramble(scrambled ^ actual ^ wanted))
    if (correction && isPlausible(correction, length)) corrections.push(correction)
    actual = unmix(actual ^ scrambled)
    wanted = unmix(wanted ^ scrambled)
  }
  return corrections.length === 1 ? corrections[0] : undefined
}

function isPlausible({ offset, mask }: Correction, length: number): boolean {
  return offset < length && (length <= ANY_BYTE_UP_TO || (mask & (mask - 1)) === 0)
}

function partialWord(bytes: Uint8Array): number {
  return bytes.reduceRight((word, byte) => (word << 8) | byte, 0)
}

// The multipliers below are the inverses, modulo 2³², of those in `checksum`.

function unfinalize(result: number): number {
  let hash = Math.imul(result ^ (result >>> 16), 0x7ed1b41d)
  hash = Math.imul(hash ^ (hash >>> 13) ^ (hash >>> 26), 0xa5cb9243)
  return hash ^ (hash >>> 16)
}

function unmix(hash: number): number {
  const rotated = Math.imul((hash - 0xe6546b64) | 0, 0xcccccccd)
  return (rotated >>> 13) | (rotated << 19)
}

function unscramble(word: number): number {
  const rotated = Math.imul(word, 0x56ed309b)
  return Math.imul((rotated >>> 15) | (rotated << 17), 0xdee13bb1)
}
