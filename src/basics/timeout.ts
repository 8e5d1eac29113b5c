/** Ways to stop waiting for a promise. The underlying work continues. */
import { ignore } from './awaitable.js'
import { inBackground, startTimer } from './time.js'

/**
 * Settles as `work` does, or after `milliseconds` with what `onTimeout` returns or throws.
 * With `background`, the wait does not keep the process alive.
 */
export function withTimeout<T, U = void>(
  work: PromiseLike<T>,
  milliseconds: number,
  onTimeout: () => U = ignore as () => U,
  { background = false } = {},
): Promise<T | U> {
  return new Promise((resolve, reject) => {
    let timer: ReturnType<typeof startTimer> | undefined
    const wait = (delay: number, next: () => void): void => {
      timer = startTimer(next, delay)
      if (background) inBackground(timer)
    }
    const expire = (): void => resolve((async () => onTimeout())())
    // In two halves, so that a page or process that was suspended has time to receive the answer.
    const half = Math.floor(milliseconds / 2)
    if (milliseconds < Infinity) wait(half, () => wait(milliseconds - half, expire))
    Promise.resolve(work)
      .finally(() => clearTimeout(timer))
      .then(resolve, reject)
  })
}

/** Settles as `work` does, or rejects with the signal's reason if it aborts first. */
export function unlessAborted<T>(signal: AbortSignal | undefined, work: Promise<T>): Promise<T> {
  if (!signal) return work
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    work.finally(() => signal.removeEventListener('abort', abort)).then(resolve, reject)
  })
}
