/**
 * Tracks whether the page is suspended: frozen in the background, in the back/forward cache, or
 * being unloaded. A suspended page runs no callbacks, so it cannot finish a transaction, and WebKit
 * makes every other page wait for one that it leaves open. Firefox drops the events that
 * arrive meanwhile. Workers are never told that they are suspended.
 */
import { ignore } from '../../basics/awaitable.js'

/** Called with true just before the page is suspended, and with false when it resumes or is shown. */
type PageListener = (suspended: boolean) => void

const EVENTS = ['pagehide', 'freeze', 'pageshow', 'resume', 'visibilitychange']

/**
 * The reason with which a wait for IndexedDB is abandoned when the page is suspended. It has no
 * stack trace: to give one to DevTools, V8 would parse the whole script a second time.
 */
export const INTERRUPTED: Error = /* @__PURE__ */ Object.create(Error.prototype, {
  message: { value: 'the page was suspended' },
})

/** Whether `error` means only that a write was cut off, and can be made again. */
export const wasInterrupted = (error: unknown): boolean => (error as Error)?.cause === INTERRUPTED

const listeners = new Set<PageListener>()
let listening = false
let resumed: Promise<void> | undefined
let resume = ignore

/** Calls `listener` until the returned function is called. */
export function watchPage(listener: PageListener): () => void {
  listen()
  listeners.add(listener)
  return () => listeners.delete(listener)
}

/** While the page is suspended, returns a promise that resolves when it resumes. */
export function pendingResume(): Promise<void> | undefined {
  listen()
  return resumed
}

/**
 * Settles as `work` does, or rejects with {@link INTERRUPTED} if the page is suspended first.
 * `onSuspend` is called at that moment, and returns false to keep waiting.
 */
export function unlessSuspended<T>(work: Promise<T>, onSuspend = (): boolean => true): Promise<T> {
  return new Promise((resolve, reject) => {
    const unwatch = watchPage((suspended) => {
      if (!suspended || !onSuspend()) return
      unwatch()
      reject(INTERRUPTED)
    })
    work.then(resolve, reject).then(unwatch)
  })
}

/** Calls `start`, and again on resuming if the page was suspended before the result arrived. */
export async function restartIfSuspended<T>(start: () => Promise<T>): Promise<T> {
  for (;;) {
    if (pendingResume()) await pendingResume()
    try {
      return await unlessSuspended(start())
    } catch (error) {
      if (error !== INTERRUPTED) throw error
    }
  }
}

function listen(): void {
  // `freeze` and `resume` do not bubble from the document, so this captures.
  if (!listening) for (const type of EVENTS) globalThis.addEventListener?.(type, handle, true)
  listening = true
}

function handle({ type, persisted }: Event & { readonly persisted?: boolean }): void {
  if (type === 'visibilitychange' && document.hidden) return
  // A page that has only just loaded has missed nothing.
  if (type === 'pageshow' && !persisted && !resumed) return
  const suspended = type === 'pagehide' || type === 'freeze'
  if (suspended) {
    resumed ??= new Promise((resolve) => {
      resume = resolve
    })
  } else {
    resumed = undefined
    resume()
  }
  for (const listener of listeners) listener(suspended)
}
