/** The holders and waiters of a lock, stored in one entry. */
import type { Context } from '../store/context.js'
import { readState, writeState } from './state.js'

/** A holder, or a waiter that has reserved the next permit. */
export interface Claim {
  readonly id: string
  /** When it expires. */
  readonly until: number
  /** Only a waiter has this: when it began to wait. */
  readonly since?: number
}

/** By their ids. */
export type Claims = Map<string, Claim>

/** Lets `change` alter the claims that have not expired. `tx` is a transaction. */
export async function amendClaims<T>(
  tx: Context,
  key: string,
  change: (claims: Claims, now: number) => T,
): Promise<T> {
  const stored = (await readState<Claim[]>(tx, key)) ?? []
  const now = tx.now()
  const claims = new Map(stored.filter((it) => it.until > now).map((it) => [it.id, it]))
  const before = JSON.stringify([...claims.values()])
  const result = change(claims, now)
  const left = [...claims.values()]
  if (JSON.stringify(left) !== before) {
    await writeState(tx, key, left, Math.max(now, ...left.map((it) => it.until)))
  }
  return result
}

/** Makes `id` a holder, or extends its claim, up to the time `until`. */
export function grant(claims: Claims, id: string, until: number): Claim {
  const claim = { id, until }
  claims.set(id, claim)
  return claim
}
