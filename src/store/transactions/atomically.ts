/** Runs work serializably, using only the backend's conditional commit. */
import type { Address, Backend, Batch } from '../../backends/backend.js'
import { type Awaitable, after, ignore, rescue } from '../../basics/awaitable.js'
import { CacheError, hasCode } from '../../basics/errors.js'
import { sleep } from '../../basics/time.js'
import { withTimeout } from '../../basics/timeout.js'
import type { Context } from '../context.js'
import type { KeyEventName } from '../events.js'
import { commit } from '../writes.js'
import { TransactionBuffer } from './transaction-buffer.js'

/** Receives a context whose writes are buffered. It runs again after a conflict. */
export type Work<T> = (context: Context) => Awaitable<T>

/** One run of the work. `finish` returns its result or throws its error, once it is committed. */
interface Run<T> {
  readonly buffer: TransactionBuffer
  finish(): T
}

type Outcome<T> = { readonly value: T } | TransactionBuffer

/** Work that has had a conflict. It is retried one piece at a time, so that each makes progress. */
interface RetryQueue {
  last: Promise<unknown>
  /** The reads of the work at the head of the queue. */
  head: TransactionBuffer | undefined
}

const retryQueues = new WeakMap<Backend, RetryQueue>()

/**
 * The first attempt is optimistic, takes no lock, and is synchronous if the backend and `work` are.
 * Work that `mayRebase` is the library's own, which a backend may run again inside its commit.
 */
export function atomically<T>(context: Context, work: Work<T>, mayRebase = false): Awaitable<T> {
  return after(attempt(context, work, undefined, mayRebase), (outcome) =>
    outcome instanceof TransactionBuffer ? retry(context, work, outcome) : outcome.value,
  )
}

/** Keeps a call that reads and then writes `stored` in order with the store's other calls. */
export function inTurn<T>(
  context: Context,
  stored: readonly string[],
  work: Work<T>,
  headsOnly?: boolean,
): Awaitable<T> {
  const { backend, collection } = context
  if (!backend.inTurn) return work(context)
  const addresses = stored.map((key) => ({ collection, key }))
  return backend.inTurn(addresses, (own) => work({ ...context, backend: own }), headsOnly)
}

/**
 * `release` is passed to the attempt at the head of the queue, and is called once it has submitted
 * its commit.
 */
function attempt<T>(
  context: Context,
  work: Work<T>,
  release: (() => void) | undefined,
  mayRebase = false,
): Awaitable<Outcome<T>> {
  return after(run(context, work), (latest) => {
    const { buffer } = latest
    if (!release && conflictsWith(buffer, retryQueues.get(context.backend)?.head)) return buffer
    const rebase = (): Batch | undefined => {
      const next = run(context, work)
      if (next instanceof Promise) return void next.catch(ignore)
      latest = next
      return next.buffer.toBatch(context.now(), rebase)
    }
    const batch = buffer.toBatch(context.now(), mayRebase ? rebase : undefined)
    const committing = commit(context, batch)
    release?.()
    return after(committing, (committed) => (committed ? { value: latest.finish() } : buffer))
  })
}

function run<T>(context: Context, work: Work<T>): Awaitable<Run<T>> {
  const buffer = new TransactionBuffer(context.backend)
  const events: Array<[KeyEventName, string]> = []
  const emit = (name: KeyEventName, key: string): void => {
    events.push([name, key])
  }
  return rescue<Run<T>>(
    () =>
      after(work({ ...context, backend: buffer, buffered: true, emit }), (value) => ({
        buffer,
        finish() {
          for (const [name, key] of events) context.emit(name, key)
          return value
        },
      })),
    // The error counts only if what was read still holds. Otherwise it may come from the conflict.
    (error) => {
      if (buffer.checks.size === 0 || hasCode(error, 'UNAVAILABLE')) throw error
      buffer.abandon()
      return {
        buffer,
        finish() {
          throw error
        },
      }
    },
  )
}

function conflictsWith(buffer: TransactionBuffer, head: TransactionBuffer | undefined): boolean {
  return head !== undefined && [...buffer.writes.keys()].some((id) => head.checks.has(id))
}

function retry<T>(context: Context, work: Work<T>, failed: TransactionBuffer): Promise<T> {
  const queue = retryQueues.get(context.backend) ?? { last: Promise.resolve(), head: undefined }
  retryQueues.set(context.backend, queue)
  const longestHold = Math.min(context.session.timeout / 4, 2000)
  const previous = queue.last
  const result = previous.then(() => retryAtHead(context, work, failed, queue, longestHold))
  // The head of the queue times out, because its work may be waiting for something behind it.
  queue.last = previous.then(() => withTimeout(result.catch(ignore), longestHold))
  return result
}

async function retryAtHead<T>(
  context: Context,
  work: Work<T>,
  failed: TransactionBuffer,
  queue: RetryQueue,
  longestHold: number,
): Promise<T> {
  const { backend, session } = context
  const startedAt = performance.now()
  let outcome: Outcome<T> = failed
  for (let round = 0; outcome instanceof TransactionBuffer; round++) {
    if (round > 3 && performance.now() - startedAt > session.timeout) throw starved(session.timeout)
    if (round > 0) await sleep(Math.random() * Math.min(2 ** round, 32))
    const head: TransactionBuffer = outcome
    const [near] = [...head.checks.values(), ...head.writes.values()] as Address[]
    let release = ignore
    queue.head = head
    try {
      // Short at first, because the work may be waiting for a write to the store itself.
      const span = Math.min(longestHold, 50 * 4 ** round)
      if (backend.hold && near) release = await backend.hold(span, near)
      outcome = await attempt(context, work, release)
    } finally {
      release()
      if (queue.head === head) queue.head = undefined
    }
  }
  return outcome.value
}

function starved(timeout: number): CacheError {
  return new CacheError(
    'TIMEOUT',
    `For ${timeout} ms, other writes kept changing what this transaction read. ` +
      'Make it shorter, or raise the timeout option.',
  )
}
