/** Names the thread that holds a lock, and tells from such a name whether it still runs. */
import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { checksum, randomId, viewOf } from '../../../../basics/bytes.js'
import { encodeText } from '../../../../basics/text.js'
import { codeOf } from './disk.js'

export type Liveness = 'alive' | 'dead' | 'unknown'

/** `?` cannot be in a file name everywhere. */
const UNKNOWN = 'x'

interface Owner {
  readonly host: string
  readonly boot: string
  /** The process id namespace. Ids from another container mean nothing in this one. */
  readonly namespace: string
  readonly pid: string
  readonly thread: string
  /** When the thread started, which tells it from a later one with the same id. */
  readonly started: string
}

function known(find: () => string | undefined): string {
  try {
    return find() || UNKNOWN
  } catch {
    return UNKNOWN
  }
}

function shorten(text: string): string {
  const bytes = encodeText(text)
  return (checksum(viewOf(bytes), 0, bytes.length) >>> 0).toString(36)
}

/** The fields of a `/proc` stat file from the third on. The second may hold spaces (proc(5)). */
function readStat(task: string): { state: string | undefined; started: string | undefined } {
  const text = readFileSync(`/proc/${task}/stat`, 'latin1')
  const fields = text.slice(text.lastIndexOf(')') + 2).split(' ')
  return { state: fields[0], started: fields[19] }
}

let self: Owner | undefined

function me(): Owner {
  self ??= {
    host: known(() => shorten(hostname())),
    boot: known(() => shorten(readFileSync('/proc/sys/kernel/random/boot_id', 'latin1'))),
    namespace: known(() => readlinkSync('/proc/self/ns/pid').replace(/\D/g, '')),
    pid: String(process.pid),
    // A `/proc` that was mounted for another namespace shows other ids, and is of no use.
    thread: known(() => readlinkSync('/proc/thread-self').split(`${process.pid}/task/`)[1]),
    started: known(() => readStat('thread-self').started),
  }
  return self
}

/** A name that no other lock holder has, fit for a file name. */
export function newOwnerName(): string {
  const { host, boot, namespace, pid, thread, started } = me()
  return [host, boot, namespace, pid, thread, started, randomId().slice(0, 8)].join('.')
}

export function liveness(ownerName: string): Liveness {
  const [host, boot, namespace, pid, thread, started] = ownerName.split('.')
  const here = me()
  if (boot !== here.boot) {
    const restarted = host === here.host && ![host, boot, here.boot].includes(UNKNOWN)
    return restarted ? 'dead' : 'unknown'
  }
  if (namespace !== here.namespace || (boot === UNKNOWN && host !== here.host)) return 'unknown'
  if (!/^[1-9]\d*$/.test(pid ?? '')) return 'unknown'
  try {
    // Signal 0 is not sent; it only asks whether the process exists.
    process.kill(Number(pid), 0)
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return 'dead'
  }
  if ([thread, started, here.thread].includes(UNKNOWN)) return 'unknown'
  try {
    const now = readStat(`${pid}/task/${Number(thread)}`)
    return now.started === started && now.state !== 'Z' && now.state !== 'X' ? 'alive' : 'dead'
  } catch {
    // A visible process without the thread has lost a worker. Other users' may be hidden.
    return known(() => readStat(String(pid)).state) === UNKNOWN ? 'unknown' : 'dead'
  }
}
