/**
 * All that touches stored data, as Lua. Each script takes indexes as its KEYS, and its other
 * arguments as JSON in ARGV[1]. Numbers travel as text, since cjson keeps only 14 digits.
 *
 * An index is one sorted set, ordered by bytes, with three kinds of member:
 *
 *   k key \0 stamp \0 expiry \0 size \0 (tag \0)*    the row of an entry
 *   t tag \0 key                                     for each of its tags
 *   x deadline key                                   if it expires
 *
 * An entry counts only while its row is there. So if Redis evicts an index for want of memory, it
 * leaves no entry that `clear` or `evict` would miss.
 */
import { createHash } from 'node:crypto'
import type { Query } from '../backend.js'
import { escapeText } from './names.js'

export interface Script {
  readonly source: string
  readonly sha: string
}

/** The part of a query that a script can apply. */
export function toSelection({ prefix, tag, now }: Query): object {
  return { prefix: escapeText(prefix), tag: tag && escapeText(tag), now: String(now) }
}

const PRELUDE = String.raw`
local args = cjson.decode(ARGV[1])
local now = tonumber(args.now)
local message = { args.origin, args.serial }

local function entry(index, key) return string.sub(index, 1, -6) .. 'entry:' .. key end
local function claims(index) return string.sub(index, 1, -6) .. 'claims' end
local function deadline(time) return string.format('x%016.0f', math.max(time, 0)) end

local function range(index, from, to, count)
  return redis.call('ZRANGEBYLEX', index, from, to, 'LIMIT', 0, count)
end

local function parse(member)
  local key, stamp, expiry, size, tags = string.match(member, '^k(%Z*)%z(%Z*)%z(%Z*)%z(%Z*)%z(.*)')
  return { member = member, key = key, stamp = stamp, expiry = tonumber(expiry), size = size, tags = tags }
end

local function find(index, key)
  local member = range(index, '[k' .. key .. '\0', '(k' .. key .. '\1', 1)[1]
  return member and parse(member)
end

local function exists(index, row) return redis.call('EXISTS', entry(index, row.key)) == 1 end
local function live(index, row) return (not row.expiry or row.expiry > now) and exists(index, row) end

local function selected(index, row, query)
  if query.expired then return not live(index, row) end
  if query.tag and not string.find('\0' .. row.tags, '\0' .. query.tag .. '\0', 1, true) then return false end
  return live(index, row)
end

-- Visits the rows that a query selects among the next members. Gives the last member that it
-- looked at, unless it came to the end.
local function walk(index, query, count, visit)
  local section = query.tag and 't' .. query.tag .. '\0' or 'k'
  local low, high = '[' .. section .. query.prefix, '(' .. section .. query.prefix .. '\255'
  local past = query.after and '(' .. query.after
  local members = query.reverse
    and redis.call('ZREVRANGEBYLEX', index, past or high, low, 'LIMIT', 0, count)
    or range(index, past or low, high, count)
  for _, member in ipairs(members) do
    local row
    if query.tag then row = find(index, string.sub(member, #section + 1)) else row = parse(member) end
    if row and selected(index, row, query) and visit(row) then return member end
  end
  return #members == count and members[count]
end

local function census(index, query)
  local keys = {}
  walk(index, query, -1, function(row) keys[#keys + 1] = row.key end)
  return redis.sha1hex(#keys .. '\0' .. table.concat(keys, '\0')), keys
end

local function note(...)
  for _, field in ipairs({ ... }) do message[#message + 1] = field end
end

local function announce(index, query)
  redis.call('UNLINK', claims(index))
  note('purge', index, query.prefix, query.tag and query.tag .. '\0' or '')
end

local function publish() redis.call('PUBLISH', args.channel, cjson.encode(message)) end
`

const WRITING = String.raw`
local function eachMember(row, visit)
  visit(row.member)
  if row.expiry then visit(deadline(math.ceil(row.expiry)) .. row.key) end
  for tag in string.gmatch(row.tags, '(%Z*)%z') do visit('t' .. tag .. '\0' .. row.key) end
end

local function unlist(index, row)
  eachMember(row, function(member) redis.call('ZREM', index, member) end)
end

local function remove(index, row, why)
  redis.call('UNLINK', entry(index, row.key))
  unlist(index, row)
  note(why, index, row.key, row.tags)
end

-- Redis drops entries by itself, when they expire or memory is short, and leaves their rows.
local function sweep(index, count)
  for _, member in ipairs(range(index, '[x', '(' .. deadline(math.floor(now) + 1), count)) do
    local row = find(index, string.sub(member, 18))
    if row then remove(index, row, 'expire') end
  end
  local rows = redis.call('ZLEXCOUNT', index, '[k', '(l')
  local from = math.floor(args.random * rows)
  for _, member in ipairs(redis.call('ZRANGE', index, from, math.min(from + count / 4, rows - 1))) do
    local row = parse(member)
    if not exists(index, row) then remove(index, row, row.expiry and 'expire' or 'evict') end
  end
end

-- An index outlives its last entry by a second, so an abandoned collection leaves nothing behind.
local function settle(index)
  local expiring = redis.call('ZLEXCOUNT', index, '[x', '(y')
  if expiring == 0 or expiring < redis.call('ZLEXCOUNT', index, '[k', '(l') then
    return redis.call('PERSIST', index)
  end
  local last = tonumber(string.sub(redis.call('ZRANGE', index, -1, -1)[1], 2, 17))
  local ttl = math.max(math.max(last - now, 0) + 1000, redis.call('PTTL', index))
  redis.call('PEXPIRE', index, string.format('%.0f', ttl))
end
`

function script(...parts: string[]): Script {
  const source = PRELUDE + parts.join('')
  return { source, sha: createHash('sha1').update(source).digest('hex') }
}

/** Gives the records of `keys`, or their first lines. After a miss, it publishes if it has a channel. */
export const READ: Script = script(String.raw`
local found, missed = {}, false
for i, key in ipairs(args.keys) do
  local record = find(KEYS[1], key) and redis.call('GET', entry(KEYS[1], key))
  if record and args.head then record = string.sub(record, 1, string.find(record, '\n', 1, true) or 0) end
  found[i] = record or false
  missed = missed or not record
end
if missed and args.channel then publish() end
return found
`)

/** Gives where to go on from, then the key and the size or the record of each row of a page. */
export const LIST: Script = script(`
local page, bytes = { false }, 0
page[1] = walk(KEYS[1], args, args.count, function(row)
  local detail = args.values and redis.call('GET', entry(KEYS[1], row.key)) or row.size
  page[#page + 1] = row.key
  page[#page + 1] = detail
  bytes = bytes + #row.key + #detail
  return bytes > args.bytes
end)
return page
`)

/** Gives a digest of the keys that a query selects, and the keys. */
export const CENSUS: Script = script('return { census(KEYS[1], args) }')

/** Gives for each key a token that lasts until the key changes or its collection is purged. */
export const CLAIM: Script = script(`
local tokens = {}
for i, it in ipairs(args.keys) do
  local name = claims(KEYS[it.at])
  redis.call('HSETNX', name, it.key, args.origin .. args.serial)
  if redis.call('PTTL', name) < 0 then redis.call('PEXPIRE', name, 10000) end
  tokens[i] = redis.call('HGET', name, it.key)
end
publish()
return tokens
`)

/** Gives 1, or 0 if a check or a listing does not hold, or -1 if a claim has lapsed. */
export const COMMIT: Script = script(
  WRITING,
  `
for _, it in ipairs(args.checks) do
  local row = find(KEYS[it.at], it.key)
  if (row and exists(KEYS[it.at], row) and row.stamp or '') ~= it.stamp then return 0 end
end
for _, it in ipairs(args.listings) do
  if census(KEYS[it.at], it) ~= it.digest then return 0 end
end
for _, it in ipairs(args.operations) do
  if it.claim and redis.call('HGET', claims(KEYS[it.at]), it.key) ~= it.claim then return -1 end
end

for _, it in ipairs(args.invalidations) do announce(KEYS[it.at], it) end
local written = {}
for i, it in ipairs(args.operations) do
  local index = KEYS[it.at]
  local old = find(index, it.key)
  if it.row then
    -- A full server refuses only a script's first write, so that has to be the one that takes room.
    if it.ttl then redis.call('SET', entry(index, it.key), ARGV[i + 1], 'PX', it.ttl)
    else redis.call('SET', entry(index, it.key), ARGV[i + 1]) end
    if old then unlist(index, old) end
    local row = parse(it.row)
    eachMember(row, function(member) redis.call('ZADD', index, 0, member) end)
    note('set', index, it.key, row.tags)
  elseif old and live(index, old) then
    remove(index, old, 'delete')
  else
    if old then remove(index, old, 'expire') end
    note('invalidate', index, it.key, '')
  end
  redis.call('HDEL', claims(index), it.key)
  written[index] = (written[index] or 0) + (it.row and 1 or 0)
end
for index, puts in pairs(written) do
  if puts > 0 then sweep(index, math.min(puts * 8, 4096)) end
  settle(index)
end
publish()
return 1
`,
)

/** Tells watchers that what a query selects is about to go. */
export const ANNOUNCE: Script = script(`
announce(KEYS[1], args)
publish()
return 1
`)

/** Removes those of `keys` that the query still selects, and gives them. */
export const REMOVE: Script = script(
  WRITING,
  `
local removed = {}
for _, key in ipairs(args.keys) do
  local row = find(KEYS[1], key)
  if row and selected(KEYS[1], row, args) then
    remove(KEYS[1], row, args.expired and 'expire' or 'delete')
    removed[#removed + 1] = key
  end
end
settle(KEYS[1])
publish()
return removed
`,
)
