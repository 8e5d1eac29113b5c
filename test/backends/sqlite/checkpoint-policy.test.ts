import { expect, test } from 'vitest'
import { CheckpointPolicy } from '../../../src/backends/sqlite/checkpoint-policy.js'
import { range } from './support/scale.js'

const MIB = 2 ** 20
const puts = (count, tags = []) =>
  range(count).map(() => ({ type: 'put', entry: { size: 200, tags } }))

/** The mebibytes of log at which a checkpoint is due. */
const logLimit = (policy) => 1 / policy.fullness(MIB, 0)

function checkpoint(policy, mutations, pages) {
  policy.noteCommit(mutations)
  policy.noteCheckpoint(pages)
  return policy
}

test('the log grows while checkpoints rewrite an index, up to a limit, and shrinks after', () => {
  const policy = new CheckpointPolicy(true)
  expect(logLimit(policy)).toBe(1)
  expect(logLimit(checkpoint(policy, puts(4000), 2341))).toBeCloseTo(8, 1)
  expect(logLimit(checkpoint(policy, puts(30_000), 12_000))).toBe(16)
  expect([policy.fillsLog(puts(10_000), 0), policy.fullness(0, 16 * 512)]).toEqual([false, 1])
  expect(logLimit(checkpoint(policy, puts(4000), 310))).toBe(1)
  expect(policy.fillsLog(puts(10_000), 0)).toBe(true)
})

test('a commit skips the log only if it is large and would fill it', () => {
  const policy = new CheckpointPolicy(true)
  expect(policy.fillsLog(puts(2000), MIB / 2)).toBe(false)
  expect(policy.fillsLog(puts(2000), MIB * 0.75)).toBe(true)
  expect(policy.fillsLog(puts(1000), MIB - 1)).toBe(false)
})

test('the log stays short where each write has a page to itself', () => {
  expect(logLimit(checkpoint(new CheckpointPolicy(true), puts(4000), 4300))).toBe(1)
  expect(logLimit(checkpoint(new CheckpointPolicy(true), puts(4000, ['tag']), 4400))).toBe(16)
})

test('the log stays short where it may not grow', () => {
  expect(logLimit(checkpoint(new CheckpointPolicy(false), puts(4000), 2341))).toBe(1)
})
