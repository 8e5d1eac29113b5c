import { type Address, type Batch, type Committed, NOTHING_EVICTED } from '../backend.js'
import { unsupported } from '../capabilities.js'
import { lifetimeOf } from '../envelope.js'
import { toName } from '../indexed/names.js'
import { toRow } from '../indexed/rows.js'
import type { Database, Run } from './database.js'
import { BY_KEY, type Document, type Keys } from './documents.js'
import { isDuplicateKey } from './driver.js'
import { findKeys } from './reader.js'

const WRITES_PER_REQUEST = 1024

/** What a batch asks of one document. */
interface Step {
  readonly key: string
  /** The stamp that it must have, or `null` if it must not exist. */
  expected?: number | null
  /** What replaces it, or `null` to delete it. */
  document?: Document | null
}

export async function commitBatch(
  database: Database,
  keys: Keys,
  batch: Batch,
): Promise<Committed | undefined> {
  const steps = stepsOf(keys, batch)
  if (steps && steps.length > 1 && !database.hasTransactions) {
    throw unsupported('mongodb', 'groups', 'A commit on several keys')
  }
  if (!steps || batch.guard?.() === false) return undefined
  const [only] = steps
  const made = await (steps.length > 1
    ? database.transaction((run) => commitTogether(run, steps))
    : !only || commitOne(database.run, only))
  return made ? NOTHING_EVICTED : undefined
}

/** `undefined` if two checks contradict each other. */
function stepsOf(keys: Keys, { operations, checks = [], now }: Batch): Step[] | undefined {
  const steps = new Map<string, Step>()
  const stepAt = (address: Address): Step => {
    const key = keys.of(toName(address.collection), toName(address.key))
    const step = steps.get(key) ?? { key }
    steps.set(key, step)
    return step
  }
  for (const check of checks) {
    const step = stepAt(check)
    if (step.expected !== undefined && step.expected !== check.stamp) return undefined
    step.expected = check.stamp
  }
  for (const operation of operations) {
    const step = stepAt(operation)
    step.document = null
    if (operation.type === 'delete') continue
    const lifetime = lifetimeOf(operation.entry, now)
    const dropAt = lifetime === undefined ? undefined : new Date(Date.now() + lifetime)
    step.document = keys.toDocument(toRow(operation, operation.entry), dropAt)
  }
  return [...steps.values()]
}

async function holds(run: Run, steps: Step[]): Promise<boolean> {
  const checks = steps.filter(({ expected }) => expected !== undefined)
  const keys = checks.map(({ key }) => key)
  const found = await findKeys<Document>(run, keys, { _id: 0, key: 1, stamp: 1 })
  const stamps = new Map(found.map(({ key, stamp }) => [key, stamp]))
  return checks.every(({ key, expected }) => expected === (stamps.get(key) ?? null))
}

/** A write to one document is atomic, and its filter is its check. */
function commitOne(run: Run, step: Step): Promise<boolean> {
  const { key, expected, document } = step
  if (document === undefined || (document === null && expected === null)) return holds(run, [step])
  const isChecked = expected !== undefined
  const filter = isChecked ? { key, stamp: expected } : { key }
  return run(async (collection, optionsFor) => {
    const options = optionsFor(BY_KEY)
    if (!document) {
      return (await collection.deleteMany(filter, options)).deletedCount > 0 || !isChecked
    }
    // No document has a null stamp, so that filter inserts, and the unique index is the check.
    const upsert = typeof expected !== 'number'
    try {
      const { matchedCount } = await collection.replaceOne(filter, document, { ...options, upsert })
      return upsert || matchedCount > 0
    } catch (error) {
      if (isChecked && isDuplicateKey(error)) return false
      throw error
    }
  })
}

async function commitTogether(run: Run, steps: Step[]): Promise<boolean> {
  if (!(await holds(run, steps))) return false
  if (steps.every(({ document }) => document === undefined)) return true
  const writes = steps.flatMap(writesOf)
  for (let at = 0; at < writes.length; at += WRITES_PER_REQUEST) {
    const some = writes.slice(at, at + WRITES_PER_REQUEST)
    await run((collection, optionsFor) => collection.bulkWrite(some, optionsFor()))
  }
  return true
}

/** Transactions conflict only where they write, so one must write to what it has only checked. */
function writesOf({ key, expected, document }: Step): object[] {
  const target = { filter: { key }, hint: BY_KEY.key }
  const put = (replacement: object): object => ({
    replaceOne: { ...target, replacement, upsert: true },
  })
  if (document) return [put(document)]
  if (expected === null) return [put({ key }), { deleteOne: target }]
  if (document === null) return [{ deleteOne: target }]
  return [{ updateOne: { ...target, update: { $inc: { checks: 1 } } } }]
}
