/**
 * Moves a part from layout 1 to layout 2 before a store first uses it. One script moves a page, so
 * each entry is in exactly one layout whenever the process ends, and whoever else is migrating.
 */
import type { Awaitable } from '../../basics/awaitable.js'
import { CacheError, show } from '../../basics/errors.js'
import { damaged } from '../envelope.js'
import { rowOf } from './commit.js'
import { type Redis, runWriting } from './context.js'
import { script, WRITING } from './lua.js'
import { entryName, fromFields, type Part } from './names.js'
import { DAMAGED, readEntries } from './reads.js'
import { formatNumber, packRecord } from './record.js'

const PAGE_ROWS = 256
const PAGE_BYTES = 4 * 2 ** 20

/**
 * Moves entries from layout 1, whose index is the last of KEYS. Each entry has two KEYS, the old
 * and the new. A row that has changed or gone since the caller read it is left alone.
 */
const MIGRATE = script(
  WRITING,
  `
local index, oldIndex = open(1), KEYS[#KEYS]
for i, it in ipairs(args.entries) do
  local oldName, name = KEYS[firstEntry + 2 * i - 1], KEYS[firstEntry + 2 * i]
  if call('ZREM', oldIndex, it.old) == 1 then
    local key, ttl = parse(it.old), call('PTTL', oldName)
    call('UNLINK', oldName)
    local rival = string.match(call('GETRANGE', name, '0', '127'), '^' .. index.epoch .. '([^,]*),')
    if it.row and ttl ~= -2 and (rival or '') == it.replaces then
      local expires = select(2, parse(it.row)) ~= ''
      put(index, name, key, it.row, ARGV[i + 1], expires and digits(ttl < 0 and 8.64e15 or math.max(ttl, 1)))
    end
  end
end
if call('ZLEXCOUNT', oldIndex, '[k', '(l') == 0 then call('UNLINK', oldIndex) end
-- The entries are the same as before, so watchers hear only of those that replace another.
if not args.replacing then changes = {} end
return finish(1)
`,
)

/** The parts that are known to have nothing left in layout 1, and those being migrated. */
const states = new WeakMap<Part, Awaitable<Part>>()

/** `part`, once it can be used. A read-only store cannot migrate, and gets the part of layout 1. */
export function migrated(redis: Redis, part: Part): Awaitable<Part> {
  const known = states.get(part)
  if (known) return known
  const migrating = (redis.options.readOnly ? choose : migrate)(redis, part).then(
    (usable) => {
      if (usable === part) states.set(part, part)
      else states.delete(part)
      return usable
    },
    (error) => {
      states.delete(part)
      throw error
    },
  )
  states.set(part, migrating)
  return migrating
}

async function choose({ nodes, names }: Redis, part: Part): Promise<Part> {
  const old = names.inLayout1(part)
  const exists = ({ index }: Part): Promise<number> =>
    nodes.request(part, (send) => send<number>(['EXISTS', index]))
  if (!(await exists(old))) return part
  if (!(await exists(part))) return old
  throw new CacheError(
    'UNAVAILABLE',
    `The collection ${show(part.collection)} is partly in the layout of isocache 0.1.0. ` +
      'Use it once without readOnly to finish the migration.',
  )
}

async function migrate(redis: Redis, part: Part): Promise<Part> {
  const old = redis.names.inLayout1(part)
  // Always forwards, so that this ends even while an old process keeps writing.
  for (let from = '[k'; ; ) {
    const command = ['ZRANGEBYLEX', old.index, from, '(l', 'LIMIT', '0', `${PAGE_ROWS}`]
    const listed = await redis.nodes.request(part, (send) => send<Buffer[]>(command))
    if (listed.length === 0) return part
    const rows: string[] = []
    let bytes = 0
    for (const row of listed.map(String)) {
      if (bytes < PAGE_BYTES) rows.push(row)
      bytes += Number(row.split('\0')[3]) || 0
    }
    await movePage(redis, old, part, rows)
    from = `(${rows.at(-1)}`
  }
}

async function movePage(redis: Redis, old: Part, part: Part, rows: string[]): Promise<void> {
  const keys = rows.map((row) => fromFields(row.slice(1))[0] as string)
  const [found, rivals] = await Promise.all([
    readEntries(redis, old, keys, false),
    readEntries(redis, part, keys, true),
  ])
  const moves = keys.map((key, at) => {
    const entry =
      found[at] === DAMAGED ? damaged(key, { ...redis.options, onCorrupt: 'reset' }) : found[at]
    const rival = rivals[at] === DAMAGED ? undefined : rivals[at]
    // Both layouts have the key if both releases have written it. The later write wins.
    if (!entry || (rival && rival.storedAt >= entry.storedAt)) return { old: rows[at], record: '' }
    const replaces = rival ? formatNumber(rival.stamp) : ''
    return { old: rows[at], row: rowOf(key, entry), replaces, record: packRecord(entry) }
  })
  const names = [...keys.flatMap((key) => [entryName(old, key), entryName(part, key)]), old.index]
  const args = {
    entries: moves.map(({ record: _, ...move }) => move),
    replacing: moves.some((it) => it.replaces),
  }
  await runWriting(
    redis,
    MIGRATE,
    [part],
    names,
    args,
    moves.map((it) => it.record),
  )
}
