import type { IncomingMessage, ServerResponse } from 'node:http'
import { json } from 'node:stream/consumers'

/** Browsers give up on a request that stays unanswered for long. */
const POLL_MILLISECONDS = 20_000

/** A tab of any browser. Its page runs `page.js`, which polls the test's server for commands. */
export class Tab {
  /** The position among the tabs that the browser was launched with. */
  readonly index: number
  readonly #failed: Promise<never>
  readonly #commands: object[] = []
  readonly #results = new Map<number, (result) => void>()
  #poll: ServerResponse | undefined

  constructor(index: number, failed: Promise<never>) {
    this.index = index
    this.#failed = failed
  }

  /** Calls `action` in the page. The argument and the result travel as JSON. */
  async evaluate(action: (argument) => unknown, argument?: unknown) {
    const id = this.#results.size
    const answered = new Promise((resolve) => this.#results.set(id, resolve))
    this.#send({ id, source: String(action), argument })
    const { value, error } = await Promise.race([answered, this.#failed])
    if (error) throw new Error(error)
    return value
  }

  /** Opens the test's database as the page's global `cache`. */
  open(options = {}): Promise<void> {
    return this.evaluate((options) => openCache(options), options)
  }

  /** Calls `action`, which must navigate, and waits for the next page. */
  async navigate(action: (argument) => unknown, argument?: unknown): Promise<void> {
    this.#send({ leaves: true, source: String(action), argument })
    await this.evaluate(() => {})
  }

  /** Clicks a link to another page of the site, after calling `last` in the same task. */
  followLink(last = () => {}): Promise<void> {
    return this.navigate((last) => {
      new Function(`return ${last}`)()()
      const url = new URL(location.href)
      url.searchParams.set('page', crypto.randomUUID())
      Object.assign(document.body.appendChild(document.createElement('a')), { href: url }).click()
    }, String(last))
  }

  goBack(): Promise<void> {
    return this.navigate(() => history.back())
  }

  /** Serves a request of the page. */
  async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (request.url.startsWith('/result')) {
      const result = await json(request).catch(() => ({}))
      this.#results.get(result.id)?.(result)
      response.end('{}')
      return
    }
    this.#poll = response
    setTimeout(() => this.#poll === response && this.#send({}), POLL_MILLISECONDS).unref()
    this.#deliver()
  }

  #send(command: object): void {
    this.#commands.push(command)
    this.#deliver()
  }

  #deliver(): void {
    if (!this.#poll || this.#commands.length === 0) return
    this.#poll.end(JSON.stringify(this.#commands.shift()))
    this.#poll = undefined
  }
}
