import { expect, it } from 'vitest'
import { checksum, viewOf } from '../../src/basics/bytes.js'

// The values of the reference MurmurHash3_x86_32. Logs, rows and the choice of shard rest on them.
it.each([
  ['', 0, 0],
  ['', 1, 0x514e28b7],
  ['', 0xffffffff, 0x81f16f39],
  ['\0\0\0\0', 0, 0x2362f9de],
  ['\xff\xff\xff\xff', 0, 0x76293b50],
  ['a', 0x9747b28c, 0x7fa09ea6],
  ['ab', 0x9747b28c, 0x74875592],
  ['abc', 0x9747b28c, 0xc84a62dd],
  ['abcd', 0x9747b28c, 0xf0478627],
  ['Hello, world!', 0x9747b28c, 0x24884cba],
  ['The quick brown fox jumps over the lazy dog', 0x9747b28c, 0x2fa826cd],
])('hashes %j with seed %d as MurmurHash3 does, wherever it lies', (text, seed, hash) => {
  const view = viewOf(Buffer.from(`<${text}>`, 'latin1'))
  expect(checksum(view, 1, 1 + text.length, seed) >>> 0).toBe(hash)
})
