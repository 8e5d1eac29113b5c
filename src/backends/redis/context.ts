import type { BackendOptions } from '../backend.js'
import type { Command } from './connection.js'
import type { Feed } from './feed.js'
import type { Script } from './lua.js'
import { escapeText, type Names, type Part } from './names.js'
import type { Nodes } from './nodes.js'
import { newEpoch } from './record.js'

/** The parts of an opened Redis backend. */
export interface Redis {
  readonly nodes: Nodes
  readonly names: Names
  readonly feed: Feed
  readonly clustered: boolean
  readonly options: BackendOptions
}

/** Runs a script that may change `parts`, which share a slot, and the Redis keys `entries`. */
export async function runWriting<T>(
  { nodes, feed }: Redis,
  script: Script,
  parts: readonly Part[],
  entries: readonly string[],
  args: object,
  values?: Command,
): Promise<T> {
  const first = parts[0] as Part
  const keys = [first.log, first.last]
  for (const { index, epoch, claims } of parts) keys.push(index, epoch, claims)
  const collections = parts.map((it) => escapeText(it.collection))
  const [time, result] = await feed.publish(first, (publisher) => {
    const all = Object.assign({ collections, epoch: newEpoch() }, publisher, args)
    return nodes.run<[number, T]>(script, first, keys.concat(entries), all, values)
  })
  if (time > 0) feed.saw(first, time)
  return result
}
