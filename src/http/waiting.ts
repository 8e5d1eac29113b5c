import { withTimeout } from '../basics/timeout.js'

const STORE_TIMEOUT = 2000

/** Waits for a change so that the next request sees it, but lets no slow store delay a response. */
export async function waitForStore(change: Promise<unknown>): Promise<void> {
  await withTimeout(change, STORE_TIMEOUT)
}
