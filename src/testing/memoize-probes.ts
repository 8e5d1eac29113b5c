/** Functions to memoize, which show how they were called. */
import { eventually } from './harness.js'

/** Returns 1, 2, 3 and so on, so a result says which run made it. */
export function counter(): (...args: unknown[]) => Promise<number> {
  let runs = 0
  return async () => ++runs
}

export interface Run {
  resolve(value: unknown): void
  reject(error: Error): void
}

export interface Manual {
  fn(...args: unknown[]): Promise<unknown>
  readonly runs: readonly Run[]
  /** Waits for the run with this number, counted from 1, to begin. */
  run(number: number): Promise<Run>
}

/** A function whose runs end when the test says so. */
export function manual(): Manual {
  const runs: Run[] = []
  return {
    runs,
    fn: () => new Promise((resolve, reject) => runs.push({ resolve, reject })),
    async run(number): Promise<Run> {
      await eventually(() => runs.length >= number)
      return runs[number - 1] as Run
    },
  }
}
