import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeRecord, encodeRecord } from '../../../src/backends/sqlite/mutation.js'
import { patient, SEED, scaled } from './support/scale.js'

const unit = fc.constantFrom('a', '\0', 'é', '"', '\\', '😀', '\ud800', '\ufeff', '__proto__')
const text = fc.string({ unit })
const optional = fc.option(text, { nil: undefined })
const tags = fc.array(text, { maxLength: 3 })
const kind = (types, fields) =>
  fc.record({ type: fc.constantFrom(...types), collection: text, ...fields })

const entry = fc.record({
  expiresAt: fc.option(fc.maxSafeNat()),
  storedAt: fc.maxSafeNat(),
  stamp: fc.maxSafeNat(),
  size: fc.nat(),
  tags,
  format: fc.nat(255),
  meta: fc.option(text),
  value: fc.oneof(text, fc.uint8Array()),
})

const mutations = fc.array(
  fc.oneof(
    kind(['put'], { key: text, entry }),
    kind(['delete', 'expire', 'evict'], { key: text, tags }),
    kind(['invalidate'], { key: optional, prefix: optional, tag: optional }),
    kind(['use'], { key: text, hits: fc.nat() }),
    kind(['rank'], { policy: fc.constantFrom('lru', 'lfu', 'fifo') }),
  ),
  { maxLength: 5 },
)

const runs = { seed: SEED, numRuns: scaled(300, 30_000) }

function expectMutationsOrCorrupt(record) {
  const prototypes = () => [Object, Array].map((type) => Reflect.ownKeys(type.prototype))
  const before = prototypes()
  let decoded = []
  try {
    decoded = decodeRecord(record)
  } catch (error) {
    expect(error.code).toBe('CORRUPT')
  }
  for (const mutation of decoded) expect(mutation.collection).toBeTypeOf('string')
  const valueBytes = decoded.reduce((sum, it) => sum + (it.entry?.value.length ?? 0), 0)
  expect(valueBytes).toBeLessThanOrEqual(record.length)
  expect(prototypes()).toEqual(before)
}

test('a record gives back the mutations that went in', patient, () => {
  const roundTrip = (list) => void expect(decodeRecord(encodeRecord(list))).toEqual(list)
  fc.assert(fc.property(mutations, roundTrip), runs)
})

test('a record with damaged bytes gives mutations or CORRUPT', patient, () => {
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 })
  const damage = (list, changed, cut) => {
    const record = encodeRecord(list).slice()
    for (const [at, byte] of changed) record[at % record.length] = byte
    expectMutationsOrCorrupt(record.subarray(0, record.length - cut))
  }
  fc.assert(fc.property(mutations, changes, fc.constantFrom(0, 0, 0, 1, 5), damage), runs)
})

test('a record with any JSON in one of its fields gives mutations or CORRUPT', patient, () => {
  const hostile = fc.constantFrom(-1, 2 ** 40, 0.5, JSON.parse('{"__proto__":{"map":1}}'))
  const replace = (list, row, column, field) => {
    const record = Buffer.from(encodeRecord(list))
    const end = 4 + record.readUInt32LE()
    const rows = JSON.parse(record.toString('utf8', end))
    const chosen = rows[row % rows.length] ?? rows
    chosen[column % Math.max(chosen.length, 1)] = field
    expectMutationsOrCorrupt(
      Buffer.concat([record.subarray(0, end), Buffer.from(JSON.stringify(rows))]),
    )
  }
  fc.assert(
    fc.property(mutations, fc.nat(), fc.nat(), fc.oneof(hostile, fc.jsonValue()), replace),
    runs,
  )
})
