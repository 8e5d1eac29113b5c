import { type BrowserContext, expect, type Page, type Worker } from '@playwright/test'

const ENDED_OR_INTERRUPTED = /^$|has been closed|crashed|context was destroyed/

/** Keeps, outside the browser, what the workload has been told is stored. */
export class AcknowledgedWrites {
  readonly #writes = []
  readonly #runs: Array<{ actor: Page | Worker; ended: Promise<Error | undefined> }> = []
  #going = true

  get length(): number {
    return this.#writes.length
  }

  /** Call it before the context has pages. */
  listenTo(context: BrowserContext): Promise<unknown> {
    return context.exposeFunction('acknowledge', (write) => {
      this.#writes.push(write)
      return this.#going
    })
  }

  /** Starts the workload where `cache` and `acknowledge` are globals. */
  start(actor: Page | Worker, seed: number): void {
    const id = this.#runs.length
    const running = actor.evaluate(
      async ([id, seed]) => {
        const { work } = await import('/e2e/support/workload.js')
        await work(cache, id, seed, acknowledge)
      },
      [id, seed + id],
    )
    this.#runs.push({ actor, ended: running.catch((error) => error) })
  }

  /** Waits until `actor` has had `count` more writes acknowledged. */
  async progress(actor: Page | Worker, count: number): Promise<void> {
    const id = this.#runs.findIndex((run) => run.actor === actor)
    const from = this.length
    const done = () => this.#writes.slice(from).filter((write) => write.id === id).length
    await expect.poll(done, { intervals: [7], timeout: 120_000 }).toBeGreaterThanOrEqual(count)
  }

  /** Lets the workloads end, and expects that no write has failed. */
  async stop(): Promise<void> {
    this.#going = false
    for (const { ended } of this.#runs) {
      expect((await ended)?.message ?? '').toMatch(ENDED_OR_INTERRUPTED)
    }
  }

  /** Each of the `interrupted` workloads may have stored one write that it never heard of. */
  verify(contents: Record<string, number>, interrupted: number): void {
    const all = (field) => this.#writes.flatMap((write) => write[field] ?? [])
    const halves = (half) =>
      Object.keys(contents).flatMap((key) => (key.endsWith(half) ? key.slice(0, -2) : []))
    const stored = new Set(halves(' a'))
    expect(all('pair').filter((pair) => !stored.has(pair))).toEqual([])
    expect(new Set(halves(' b'))).toEqual(stored)

    const counts = all('count')
    const counter = contents.counter ?? 0
    expect(new Set(counts).size).toBe(counts.length)
    expect(counter).toBeGreaterThanOrEqual(Math.max(0, ...counts))
    expect(counter).toBeLessThanOrEqual(counts.length + interrupted)
    expect(all('balance').filter((balance) => balance !== 0)).toEqual([])
  }
}

export function contentsOf(actor: Page | Worker): Promise<Record<string, number>> {
  return actor.evaluate(async () => (await import('/e2e/support/workload.js')).contentsOf(cache))
}
