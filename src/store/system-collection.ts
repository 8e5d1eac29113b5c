import type { Capability } from '../backends/backend.js'
import { rule } from '../basics/arguments.js'
import { CacheError } from '../basics/errors.js'
import { type Context, contextOf, privateContext } from './context.js'
import type { Entries } from './entries.js'

/** A store or a transaction. */
// biome-ignore lint/suspicious/noExplicitAny: one with any schemas will do
export type AnyEntries = Entries<any, any>

const aName = rule(
  'a string of 1 to 1024 characters',
  (name) => typeof name === 'string' && name.length > 0 && name.length <= 1024,
)

/**
 * The system collection of the `kind` (a class's name) called `name`. Given a transaction in
 * place of a store, it is part of that transaction.
 */
export function systemCollection(
  store: object,
  kind: string,
  name: string,
  capability: Capability,
): Context {
  const parent = contextOf(store)
  const { backend, buffered, calls, session } = parent
  calls.check()
  aName(name, `The name of the ${kind}`)
  session.require('storage', kind)
  session.require(capability, kind)
  return { ...privateContext(parent, kind.toLowerCase(), name), backend, buffered, calls }
}

/** A transaction does not see other processes' changes, so a wait inside one would never end. */
export function refuseInTransaction({ buffered }: Context, what: string): void {
  if (!buffered) return
  throw new CacheError('UNSUPPORTED', `${what} cannot be part of a transaction. Use it outside.`)
}

/** The system collection of something that callers wait for, which lives in a single key. */
export function singleKeyCollection(store: object, kind: string, name: string): Context {
  const context = systemCollection(store, kind, name, 'atomic')
  refuseInTransaction(context, `A ${kind}`)
  return context
}
