import { aFunction } from '../basics/arguments.js'
import { asCacheError, type CacheError } from '../basics/errors.js'

export type KeyEventName = 'hit' | 'miss' | 'set' | 'delete' | 'evict'

export interface KeyEvent {
  readonly key: string
  readonly collection: string
}

export class Listeners<T> {
  #all: ReadonlyArray<{ listener: (event: T) => void }> = []

  get isEmpty(): boolean {
    return this.#all.length === 0
  }

  add(listener: (event: T) => void): () => void {
    aFunction(listener, 'The listener')
    const item = { listener }
    this.#all = [...this.#all, item]
    return () => {
      this.#all = this.#all.filter((other) => other !== item)
    }
  }

  /** An error in a listener does not fail the call that emitted the event. */
  call(event: T, onFailure: (error: unknown) => void): void {
    for (const { listener } of this.#all) {
      try {
        const result: unknown = listener(event)
        if (result instanceof Promise) result.catch(onFailure)
      } catch (error) {
        onFailure(error)
      }
    }
  }
}

/** Receives the errors that no call is waiting for. */
export class Errors {
  readonly #listeners = new Listeners<CacheError>()
  /** Errors reported before there was a listener, such as while the store opens. */
  #unheard: CacheError | undefined

  listen(listener: (error: CacheError) => void): () => void {
    const stop = this.#listeners.add(listener)
    const unheard = this.#unheard
    this.#unheard = undefined
    if (unheard) this.report(unheard)
    return stop
  }

  readonly report = (failure: unknown): void => {
    const error = asCacheError(failure, 'IO', 'Work in the background failed')
    if (error.code === 'CORRUPT') this.insist(error)
    else this.#listeners.call(error, console.error)
  }

  /** For errors that must be noticed: with no listener, one is printed and kept for the first. */
  insist(error: CacheError): void {
    this.#listeners.call(error, console.error)
    if (!this.#listeners.isEmpty) return
    this.#unheard = error
    console.warn(`isocache: ${error.message}`)
  }
}

/** One store's counters and listeners. */
export class Events {
  readonly counts: Record<KeyEventName, number> = { hit: 0, miss: 0, set: 0, delete: 0, evict: 0 }
  readonly #listeners = new Map<KeyEventName, Listeners<KeyEvent>>()
  readonly #collection: string
  readonly #errors: Errors

  constructor(collection: string, errors: Errors) {
    this.#collection = collection
    this.#errors = errors
  }

  listen(name: KeyEventName, listener: (event: KeyEvent) => void): () => void {
    const listeners = this.#listeners.get(name) ?? new Listeners()
    this.#listeners.set(name, listeners)
    return listeners.add(listener)
  }

  emit(name: KeyEventName, key: string): void {
    this.counts[name]++
    this.#listeners.get(name)?.call({ key, collection: this.#collection }, this.#errors.report)
  }
}
