import { ignore } from '../../basics/awaitable.js'
import { randomId } from '../../basics/bytes.js'
import { isRequest } from './arguments.js'
import type { Fetch } from './options.js'

/** Every cached fetch, and every function that is known to call one. */
const cachingFetches = new WeakSet<object>()

export function markAsCaching(fetch: object): void {
  cachingFetches.add(fetch)
}

/** A request that is on its way through a replacement of the global `fetch`. */
interface Pending {
  readonly fetch: typeof fetch
  readonly request: Request | string
  readonly signal: AbortSignal | null | undefined
  /** Whether the replacement has yet to return its promise. */
  isOnStack: boolean
}

/**
 * The global `fetch` as it is at each request, so that a stub or an instrumented one takes effect.
 * That may be the cached fetch itself, or a wrapper around it. Requests then go to the `fetch`
 * that was global when the cached fetch was created.
 */
export class GlobalFetch {
  readonly #original = globalThis.fetch
  readonly #pending = new Set<Pending>()
  /** For each replacement that was probed, the promise that the probe has ended. */
  readonly #probes = new WeakMap<object, Promise<void>>()
  readonly #probed = new Map<string, object>()

  readonly fetch: Fetch = async (...args) => {
    const [{ fetch }, original] = [globalThis, this.#original]
    if (fetch === original || cachingFetches.has(fetch)) return original(...args)
    const pending = { fetch, request: args[0], signal: args[1]?.signal, isOnStack: true }
    this.#pending.add(pending)
    try {
      const response = fetch(...args)
      pending.isOnStack = false
      return await response
    } finally {
      this.#pending.delete(pending)
    }
  }

  /** Whether a request that was sent might come back. */
  get isPending(): boolean {
    return this.#pending.size > 0
  }

  /** If the arguments are those of a request that has come back, sends it and returns the response. */
  async intercept(input: RequestInfo | URL, init?: RequestInit): Promise<Response | undefined> {
    const probed = this.#probed.get(pathOf(input))
    const pending = [...this.#pending].find(({ request }) => pathOf(request) === pathOf(input))
    const fetch = probed ?? pending?.fetch
    if (!fetch) return undefined
    if (!pending || isSameCall(pending, input, init)) markAsCaching(fetch)
    else if (!isRequest(input)) return undefined
    // A wrapper that copies the request after an `await` looks just like a second caller.
    else if (!cachingFetches.has(fetch)) await this.#probe(pending.fetch)
    const original = this.#original
    return cachingFetches.has(fetch) ? original(input, init) : undefined
  }

  /** Passes `fetch` a `data:` URL, which needs no network, to see whether it comes back. */
  async #probe(fetch: Pending['fetch']): Promise<void> {
    const run = async (url: string): Promise<void> => {
      this.#probed.set(url, fetch)
      await (async () => fetch(url))().catch(ignore)
      this.#probed.delete(url)
    }
    if (!this.#probes.has(fetch)) this.#probes.set(fetch, run(`data:,${randomId()}`))
    await this.#probes.get(fetch)
  }
}

function isSameCall(pending: Pending, input: unknown, init: RequestInit | undefined): boolean {
  const { isOnStack, request, signal } = pending
  if (isOnStack || (isRequest(request) && input === request)) return true
  return Boolean(init?.signal) && [signal, (request as Request).signal].includes(init?.signal)
}

/** Without the query, which a wrapper may add to. */
function pathOf(input: RequestInfo | URL): string {
  return (isRequest(input) ? input.url : String(input)).replace(/[?#].*/s, '')
}
