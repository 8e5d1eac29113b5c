import { need } from '../../backends/capabilities.js'
import type { Awaitable } from '../../basics/awaitable.js'
import { CacheError } from '../../basics/errors.js'
import { CallTracker } from '../call-tracker.js'
import type { Context } from '../context.js'
import { atomically } from './atomically.js'

const ended = (): CacheError =>
  new CacheError('CLOSED', 'This transaction has ended. Await its calls inside the callback.')

/** {@link atomically} for users' code, which gets a context that stops working when it returns. */
export function transact<T>(
  context: Context,
  work: (context: Context) => T | PromiseLike<T>,
): Awaitable<T> {
  need(context.backend, 'groups', 'transact')
  return atomically(context, async (buffered) => {
    const calls = new CallTracker(ended)
    try {
      return await work({ ...buffered, calls })
    } finally {
      calls.shut()
      await calls.settled(context.session.timeout)
    }
  })
}
