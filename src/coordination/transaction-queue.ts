import type { Context } from '../store/context.js'
import { atomically, type Work } from '../store/transactions/atomically.js'

interface Call {
  readonly work: Work<unknown>
  resolve(value: unknown): void
  reject(error: unknown): void
}

const MOST_IN_A_COMMIT = 64

/**
 * Runs pieces of work atomically, in the order they were queued. They all touch the same key,
 * so in parallel they would only conflict. Those that had to wait share one commit.
 */
export class TransactionQueue {
  readonly #context: Context
  readonly #waiting: Call[] = []
  #busy = false

  constructor(context: Context) {
    this.#context = context
  }

  /** Whether no work is waiting or under way. */
  get isIdle(): boolean {
    return !this.#busy
  }

  run<T>(work: Work<T>): Promise<T> {
    return this.#context.calls.run(
      () =>
        new Promise((resolve, reject) => {
          this.#waiting.push({ work, resolve, reject })
          if (!this.#busy) this.#drain()
        }),
    )
  }

  async #drain(): Promise<void> {
    this.#busy = true
    while (this.#waiting.length > 0) {
      const calls = this.#waiting.splice(0, MOST_IN_A_COMMIT)
      try {
        for (const answer of await atomically(this.#context, (tx) => runEach(tx, calls))) answer()
      } catch (error) {
        for (const call of calls) call.reject(error)
      }
    }
    this.#busy = false
  }
}

/** A call that fails writes nothing, and does not fail the others. */
async function runEach(tx: Context, calls: Call[]): Promise<Array<() => void>> {
  const answers: Array<() => void> = []
  for (const { work, resolve, reject } of calls) {
    try {
      const value = await atomically(tx, work)
      answers.push(() => resolve(value))
    } catch (error) {
      answers.push(() => reject(error))
    }
  }
  return answers
}
