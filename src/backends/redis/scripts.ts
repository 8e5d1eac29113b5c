/** The scripts that read and write entries. `lua.ts` has the functions that they share. */
import type { Query } from '../backend.js'
import { LISTING, plainScript, READING, type Script, STEPS, script, WRITING } from './lua.js'
import { escapeText } from './names.js'

/** The part of a query that a script can apply. */
export function toSelection({ prefix, tag, now }: Query): object {
  return { prefix: escapeText(prefix), tag: tag && escapeText(tag), now: String(now) }
}

/** Returns the epoch of the index, the time of the last change, and records or their first lines. */
export const READ: Script = script(READING, 'return read()')

/** Returns where to continue, the keys of a page, and what `READ` would at that instant. */
export const LIST: Script = script(
  LISTING,
  READING,
  String.raw`
local keys, bytes = {}, 0
local last = walk(KEYS[1], args, args.count, function(key, size)
  keys[#keys + 1] = key .. '\0'
  bytes = bytes + (args.head and #key or size)
  return bytes > args.bytes
end)
return { last, table.concat(keys), read() }
`,
)

/** Returns where to continue, and the number of rows in a page, with `args.sizes` their size too. */
export const COUNT: Script = script(
  LISTING,
  `
local earliest = select(4, header(KEYS[1]))
if not args.sizes and not args.after and earliest and now < tonumber(earliest) then
  local low, high = bounds(args)
  return { false, call('ZLEXCOUNT', KEYS[1], low, high), 0 }
end
local entries, bytes = 0, 0
local last = walk(KEYS[1], args, args.count, function(_, size)
  entries, bytes = entries + 1, bytes + size
end)
return { last, entries, bytes }
`,
)

/** Returns a digest of the keys that a query selects, and the keys. */
export const CENSUS: Script = script(
  LISTING,
  'local keys = census(KEYS[1], args) return { redis.sha1hex(keys), keys }',
)

/** Returns the keys of a random run of rows, and how many of them have expired. */
export const SAMPLE: Script = script(String.raw`
local rows = call('ZLEXCOUNT', KEYS[1], '[k', '(l')
local from = math.floor(args.random * math.ceil(rows / args.count)) * args.count + 1
local keys, dead = {}, 0
for i, row in ipairs(call('ZRANGE', KEYS[1], from, math.min(from + args.count - 1, rows))) do
  local key, expiry = parse(row)
  keys[i] = key .. '\0'
  if expired(expiry) then dead = dead + 1 end
end
return { table.concat(keys), dead }
`)

/** Returns the time of the last change, and the messages in the log after `args.since`. */
export const CATCH_UP: Script = script(String.raw`
local last, since = tonumber(call('GET', KEYS[2])) or 0, tonumber(args.since)
if last <= since then return { last, '' } end
local log = call('GET', KEYS[1])
for from, time in string.gmatch(log or '', '()\1m(%d+)') do
  if tonumber(time) > since then return { last, string.sub(log, from) } end
end
return { last, false }
`)

/** Returns for each key a token that lasts until the key changes or its collection is purged. */
export const CLAIM: Script = script(
  WRITING,
  `
local tokens = {}
for i, it in ipairs(args.operations) do
  local claims = KEYS[3 * it[1] + 2]
  call('HSETNX', claims, it[2], args.epoch .. digits(time))
  if call('PTTL', claims) < 0 then call('PEXPIRE', claims, 10000) end
  tokens[i] = call('HGET', claims, it[2])
end
return finish(tokens)
`,
)

/**
 * Returns 1, or 0 if a check or a listing does not hold, or -1 if a claim has lapsed. An operation
 * is `[collection's number, key, row, ttl]`, without a row for a delete.
 */
export const COMMIT: Script = script(
  LISTING,
  WRITING,
  `
local operations = args.operations
for i, it in ipairs(args.checks or {}) do
  local index, head = open(it.at), call('GETRANGE', KEYS[firstEntry + #operations + i], '0', '127')
  local stamp = string.match(head, '^' .. index.epoch .. '([^,]*),')
  if it.layout1 then stamp = find(index.name, it.key) and string.match(head, '"stamp":([^,]*)') end
  if (stamp or '') ~= it.stamp then return finish(0) end
end
for _, it in ipairs(args.listings or {}) do
  if redis.sha1hex(census(open(it.at).name, it)) ~= it.digest then return finish(0) end
end
for i, claim in ipairs(args.claims or {}) do
  local it = operations[i]
  if call('HGET', open(it[1]).claims, it[2]) ~= claim then return finish(-1) end
end

for _, it in ipairs(args.invalidations or {}) do announce(open(it.at), it) end
for i, it in ipairs(operations) do
  local index, name, key = open(it[1]), KEYS[firstEntry + i], it[2]
  if it[3] then
    put(index, name, key, it[3], ARGV[i + 1], it[4])
  else
    local row = rowOf(index, key)
    local live = call('UNLINK', name) == 1 and row and not expired((select(2, parse(row))))
    if row then remove(index, name, key, row, live and 'd' or 'x') end
    if not live then note(index, 'i', key, '') end
  end
  index.claimed = index.claimed or call('EXISTS', index.claims)
  if index.claimed == 1 then call('HDEL', index.claims, key) end
end
return finish(1)
`,
)

/**
 * `COMMIT` for puts to different keys of one part, without conditions. Returns the time of the
 * change. Decoding JSON and building tables would double its cost, so the caller prepares all it
 * can. KEYS are as for `COMMIT`. ARGV has:
 *
 *   the channel, the message after its time, a proposal for the epoch
 *   how many entries have no ttl; the longest ttl and the earliest expiry, or empty text
 *   for each entry its record, and its ttl or empty text
 *   the scores and members to add to the index
 */
export const PUT: Script = plainScript(
  STEPS,
  `
local index, claims, count = KEYS[3], KEYS[5], #KEYS - 5
local head, epoch, lasting, earliest, deadline = header(index)
if not head then epoch, lasting, earliest, deadline = ARGV[3], 0, 9e15, 0 end
local claimed, gained, removed = call('EXISTS', claims) == 1, tonumber(ARGV[4]), {}
for i = 1, count do
  local name, record, ttl = KEYS[5 + i], epoch .. ARGV[5 + 2 * i], ARGV[6 + 2 * i]
  if ttl ~= '' then call('SET', name, record, 'PX', ttl) else call('SET', name, record) end
  local key = string.sub(name, #index + 2)
  if claimed then call('HDEL', claims, key) end
  local old = find(index, key)
  removed[#removed + 1] = old
  -- A row that has an expiry and no tags leaves nothing else to undo.
  if old and not string.find(old, '^%d+%z%d+%z$', #key + 4) then
    local _, expiry, _, tags = parse(old)
    if expiry == '' then gained = gained - 1 end
    for tag in string.gmatch(tags, '%Z*%z') do removed[#removed + 1] = 't' .. tag .. key end
  end
end
callOnAll('ZREM', index, removed, 1)
callOnAll('ZADD', index, ARGV, 7 + 2 * count)

local later = ARGV[5] ~= '' and outlive(tonumber(deadline), tonumber(ARGV[5]))
local sooner = ARGV[6] ~= '' and tonumber(ARGV[6]) < tonumber(earliest) and ARGV[6]
if not head or gained ~= 0 or later or sooner then
  saveHeader(index, KEYS[4], head, epoch, lasting + gained, sooner or earliest, later or deadline)
end
return log(ARGV[1], ARGV[2])
`,
)

/** Tells watchers that what a query selects is about to be removed. */
export const ANNOUNCE: Script = script(WRITING, 'announce(open(1), args) return finish(1)')

/**
 * Removes those of `args.keys` that the query still selects, and returns them. With `args.dead` it
 * removes those that have expired, or that Redis has evicted.
 */
export const REMOVE: Script = script(
  WRITING,
  String.raw`
local index, removed = open(1), {}
for i, key in ipairs(args.keys) do
  local name, row = KEYS[firstEntry + i], rowOf(index, key)
  if row then
    local _, expiry, _, tags = parse(row)
    local dead = expired(expiry) or call('EXISTS', name) == 0
    local tagged = not args.tag or string.find('\0' .. tags, '\0' .. args.tag .. '\0', 1, true)
    if args.dead and dead or not args.dead and not dead and tagged then
      remove(index, name, key, row, not dead and 'd' or expiry == '' and 'e' or 'x')
      removed[#removed + 1] = key .. '\0'
    end
  end
end
return finish(table.concat(removed))
`,
)
