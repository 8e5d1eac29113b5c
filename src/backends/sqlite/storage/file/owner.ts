/** Names the thread that holds a lock, and tells from such a name whether it still runs. */
import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { checksum, viewOf } from '../../../../basics/bytes.js'
import { encodeText } from '../../../../basics/text.js'
import { codeOf, mayLookAround } from './disk.js'

export type Liveness = 'alive' | 'dead' | 'unknown'

/**
 * A name is these fields side by side, in base 36. It is kept under 32 characters, which Linux
 * renames a third faster than longer ones.
 */
const WIDTHS = {
  host: 4,
  boot: 5,
  /** The process id namespace. Ids from another container mean nothing in this one. */
  namespace: 4,
  pid: 7,
  thread: 5,
  /** When the thread started, which tells it from a later one with the same id. */
  started: 5,
}

type Field = keyof typeof WIDTHS
/** What cannot be found out is left out. */
type Owner = { [field in Field]?: number | undefined }

const FIELDS = Object.keys(WIDTHS) as Field[]
/** Starts a field that is not known. Random digits follow, which keep names apart. */
const UNKNOWN = '-'
/** Starts the last field instead, if the owner has the kernel lock whenever it writes. */
const KERNEL_LOCK = '_'

function orUndefined<T>(find: () => T): T | undefined {
  try {
    return find()
  } catch {
    return undefined
  }
}

function hash(text: string): number {
  const bytes = encodeText(text)
  return checksum(viewOf(bytes), 0, bytes.length) >>> 0
}

function digits(value: number, width: number): string {
  return value.toString(36).padStart(width, '0').slice(-width)
}

function parse(name: string): Owner {
  const owner: Owner = {}
  let at = 0
  for (const field of FIELDS) {
    const text = name.slice(at, at + WIDTHS[field])
    if (/^[\da-z]+$/.test(text)) owner[field] = Number.parseInt(text, 36)
    at += WIDTHS[field]
  }
  return at === name.length ? owner : {}
}

/** The fields of a `/proc` stat file from the third on. The second may hold spaces (proc(5)). */
function readStat(task: string): { state: string | undefined; started: number } {
  const text = readFileSync(`/proc/${task}/stat`, 'latin1')
  const fields = text.slice(text.lastIndexOf(')') + 2).split(' ')
  return { state: fields[0], started: Number(fields[19]) % 36 ** WIDTHS.started }
}

const FACTS: Record<Field, () => number> = {
  host: () => hash(hostname()),
  boot: () => hash(readFileSync('/proc/sys/kernel/random/boot_id', 'latin1')),
  namespace: () => Number(readlinkSync('/proc/self/ns/pid').replace(/\D/g, '')),
  pid: () => process.pid,
  // A `/proc` that was mounted for another namespace shows other ids, and is of no use.
  thread: () => Number(readlinkSync('/proc/thread-self').split(`${process.pid}/task/`)[1]),
  started: () => readStat('thread-self').started,
}

let ownName: string | undefined

/** This thread's name, which no other has. It is fit for a file name. */
export function ownerName(withKernelLock = false): string {
  ownName ??= FIELDS.map((field) => {
    const allowed = field === 'pid' || mayLookAround()
    const value = (allowed ? orUndefined(FACTS[field]) : undefined) ?? Number.NaN
    if (Number.isInteger(value)) return digits(value, WIDTHS[field])
    return UNKNOWN + digits(Math.floor(Math.random() * 2 ** 32), WIDTHS[field] - 1)
  }).join('')
  if (!withKernelLock) return ownName
  return ownName.slice(0, -WIDTHS.started) + KERNEL_LOCK + ownName.slice(1 - WIDTHS.started)
}

export function usesKernelLock(name: string): boolean {
  return name.at(-WIDTHS.started) === KERNEL_LOCK
}

/** The owner's process id, if it means the same here. */
function localPid({ host, boot, namespace, pid }: Owner): number | undefined {
  const here = parse(ownerName())
  const sameMachine = boot !== undefined || (host !== undefined && host === here.host)
  return sameMachine && boot === here.boot && namespace === here.namespace ? pid : undefined
}

export function liveness(name: string): Liveness {
  const owner = parse(name)
  const { host, boot, thread, started } = owner
  const here = parse(ownerName())
  const comparable = host === here.host && ![host, boot, here.boot].includes(undefined)
  if (comparable && boot !== here.boot) return 'dead'
  const pid = localPid(owner)
  if (!pid) return 'unknown'
  try {
    // Signal 0 is not sent; it only asks whether the process exists.
    process.kill(pid, 0)
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return 'dead'
  }
  if ([thread, started, here.thread].includes(undefined)) return 'unknown'
  try {
    const now = readStat(`${pid}/task/${thread}`)
    return now.started === started && now.state !== 'Z' && now.state !== 'X' ? 'alive' : 'dead'
  } catch (error) {
    // A visible process without the thread has lost a worker. Other users' may be hidden.
    const gone = codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH'
    return gone && orUndefined(() => readStat(String(pid))) ? 'dead' : 'unknown'
  }
}
