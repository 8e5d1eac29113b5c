/** One holder's side of a claim: renewing it, detecting its loss, and releasing it. */
import { ignore } from '../basics/awaitable.js'
import { asyncDispose } from '../basics/dispose.js'
import { CacheError, closed } from '../basics/errors.js'
import { inBackground, startTimer } from '../basics/time.js'
import type { Context } from '../store/context.js'
import { atomically } from '../store/transactions/atomically.js'
import { amendClaims, type Claim, grant } from './claims.js'

/** A hold on a lock, or on one permit of a semaphore. `await using` releases it. */
export interface Lease extends AsyncDisposable {
  /** Aborted when the lease is lost: it expired before it could be renewed, or the store closed. */
  readonly signal: AbortSignal
  /** Releases the lease, and returns whether it was still held. Calling it again does nothing. */
  release(): Promise<boolean>
}

/** A lease that calls `letGo` at most once. */
export function leaseOf(signal: AbortSignal, letGo: () => Promise<boolean>): Lease {
  let released = false
  const release = async (): Promise<boolean> => {
    if (released) return false
    released = true
    return letGo()
  }
  return { signal, release, [asyncDispose]: () => release().then(ignore) } as unknown as Lease
}

/** Renews a claim that was just stored, a few times in each `ttl`, until it is released or lost. */
export function keepRenewed(
  context: Context,
  key: string,
  { id, until }: Claim,
  ttl: number,
): Lease {
  const { session, calls } = context
  const lost = new AbortController()
  let timer: ReturnType<typeof startTimer> | undefined
  let renewing = false
  let ended = false

  const withdraw = async (): Promise<boolean> =>
    atomically(context, (tx) => amendClaims(tx, key, (claims) => claims.delete(id)))

  function end(reason?: CacheError): void {
    if (reason && !ended) lost.abort(reason)
    ended = true
    clearTimeout(timer)
    forget()
  }

  function schedule(): void {
    timer = inBackground(startTimer(tick, Math.min(ttl / 3, until - context.now())))
  }

  function tick(): void {
    if (until <= context.now()) end(ranOut())
    else if (!renewing) renew()
    if (!ended) schedule()
  }

  /** After a failure the next tick tries again, for as long as the claim lasts. */
  async function renew(): Promise<void> {
    renewing = true
    try {
      const renewed = await atomically(context, (tx) =>
        amendClaims(tx, key, (claims, now) => claims.has(id) && grant(claims, id, now + ttl)),
      )
      if (renewed) until = renewed.until
      else end(ranOut())
    } catch (error) {
      if (!ended) session.errors.report(error)
    }
    renewing = false
  }

  function close(): Promise<unknown> {
    end(closed())
    return withdraw().catch(ignore)
  }

  const forget = session.onClose(close)
  if (calls.isShut) close()
  else schedule()

  return leaseOf(lost.signal, async () => {
    // Closing withdraws it.
    if (calls.isShut) return false
    end()
    const held = await calls.run<boolean>(withdraw)
    if (!held) lost.abort(ranOut())
    return held && !lost.signal.aborted
  })
}

function ranOut(): CacheError {
  return new CacheError('TIMEOUT', 'The lease expired before it was renewed. Raise its ttl.')
}
