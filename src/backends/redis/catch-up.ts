/**
 * `watch` returns before its subscription is in place. The changes in between are read from the
 * server's change log, which needs the time of the call by the server's clock.
 */

import { LOG_LIFETIME } from './lua.js'
import { type Message, parseMessages } from './messages.js'
import type { Part } from './names.js'
import type { Nodes } from './nodes.js'
import { CATCH_UP } from './scripts.js'

const CLOCK_SAMPLES = 3

/** The most that two clocks are taken to drift apart. */
const DRIFT = 0.0005

export interface LogTail {
  readonly slot: number
  /** The time of the slot's last change. */
  readonly last: number
  readonly messages: Message[]
  /** Converts a `performance.now()` to the server's clock. The result may be early, but never late. */
  serverTime(instant: number): number
}

/**
 * Reads the changes in the slot of `part` since `instant`, and none up to the server's time `seen`.
 * Returns `undefined` if the log has expired or was evicted.
 */
export async function readLogTail(
  nodes: Nodes,
  part: Part,
  instant: number,
  seen: number,
): Promise<LogTail | undefined> {
  let offset = -Infinity
  for (let sample = 0; sample < CLOCK_SAMPLES; sample++) {
    const [seconds, micros] = await nodes.request(part, (send) => send<Buffer[]>(['TIME']))
    const time = Number(String(seconds)) * 1e6 + Number(String(micros))
    offset = Math.max(offset, time - performance.now() * 1000)
  }
  const measuredAt = performance.now()
  const serverTime = (at: number): number =>
    offset + (at - Math.abs(measuredAt - at) * DRIFT) * 1000
  const args = { since: Math.max(Math.floor(serverTime(instant)), seen).toString() }
  const keys = [part.log, part.last]
  const [last, log] = await nodes.run<[number, Buffer | null]>(CATCH_UP, part, keys, args)
  if (!log || performance.now() - instant > LOG_LIFETIME) return undefined
  return { slot: part.number, last, messages: parseMessages(String(log)), serverTime }
}
