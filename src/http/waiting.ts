import { startTimer } from '../basics/time.js'

const STORE_TIMEOUT = 2000

/** The result of `work`, or `undefined` if it takes longer than `milliseconds`. */
export function within<T>(milliseconds: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = startTimer(() => resolve(undefined), milliseconds)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/** Waits for a change so that the next request sees it, but lets no slow store hold a response up. */
export async function waitForStore(change: Promise<unknown>): Promise<void> {
  await within(STORE_TIMEOUT, change)
}

/** The result of `work`, unless `signal` aborts first. The work itself goes on. */
export function unlessAborted<T>(signal: AbortSignal | undefined, work: Promise<T>): Promise<T> {
  if (!signal) return work
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    work.finally(() => signal.removeEventListener('abort', abort)).then(resolve, reject)
  })
}
