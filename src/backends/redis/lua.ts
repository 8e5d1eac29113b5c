/**
 * The Lua functions that scripts are built on. A script declares every key that it touches in KEYS.
 * Large numbers travel as text, since Lua prints only 14 digits.
 *
 * An index is one sorted set, ordered by bytes, with three kinds of member:
 *
 *   ! epoch lasting : earliest : deadline     the header
 *   k key \0 \0 expiry \0 size \0 (tag \0)*   the row of an entry. Layout 1 has a stamp in the gap
 *   t tag \0 key                              for each of its tags
 *
 * The epoch is drawn when the index is created, and an entry counts only if its record starts with
 * it. So if Redis evicts an index, it leaves no entry that `clear` or `evict` would miss. `lasting`
 * counts the entries without expiry. When there are none, the index expires at `deadline`.
 * No row expires before `earliest`.
 */
import { createHash } from 'node:crypto'

/** Milliseconds for which the change log outlives its last message. */
export const LOG_LIFETIME = 3_600_000

/** The change log is cut to half of this when it grows beyond it. */
const LOG_BYTES = 256 * 1024

export interface Script {
  readonly source: string
  readonly sha: string
}

const PRELUDE = String.raw`
local call = redis.call

-- Returns key, expiry, size and tags.
local function parse(row) return string.match(row, '^k(%Z*)%z%Z*%z(%Z*)%z(%Z*)%z(.*)') end

-- Returns the header, epoch, lasting, earliest and deadline, or nothing.
local function header(index)
  return string.match(call('ZRANGE', index, '0', '0')[1] or '', '^(!(......)(%d+):(.+):(%d+))$')
end

local function find(index, key)
  return call('ZRANGEBYLEX', index, '[k' .. key .. '\0', '(k' .. key .. '\1', 'LIMIT', '0', '1')[1]
end
`

/** The arguments are JSON in ARGV[1]. */
const ARGUMENTS = `
local args = cjson.decode(ARGV[1])
local now = tonumber(args.now)

local function expired(expiry) return expiry ~= '' and now and tonumber(expiry) <= now end
`

export const LISTING = String.raw`
local function bounds(query)
  local section = query.tag and 't' .. query.tag .. '\0' or 'k'
  return '[' .. section .. query.prefix, '(' .. section .. query.prefix .. '\255', section
end

-- Visits the unexpired rows that a query selects among the next members, until visit returns true.
-- Returns the last member that it looked at, unless it came to the end.
local function walk(index, query, count, visit)
  local low, high, section = bounds(query)
  local past = query.after and '(' .. query.after
  local members = query.reverse
    and call('ZREVRANGEBYLEX', index, past or high, low, 'LIMIT', 0, count)
    or call('ZRANGEBYLEX', index, past or low, high, 'LIMIT', 0, count)
  for i = 1, #members do
    local row = members[i]
    if query.tag then row = find(index, string.sub(row, #section + 1)) end
    if row then
      local key, expiry, size = parse(row)
      if not expired(expiry) and visit(key, size) then return members[i] end
    end
  end
  return #members == count and members[count]
end

local function census(index, query)
  local keys = {}
  walk(index, query, -1, function(key) keys[#keys + 1] = key .. '\0' end)
  return table.concat(keys)
end
`

/** KEYS are the index, the time of the last change, and entries. */
export const READING = String.raw`
local function read()
  local reply = { select(2, header(KEYS[1])) or false, call('GET', KEYS[2]) }
  for i = 3, #KEYS do
    local record = call('GET', KEYS[i])
    if args.layout1 and not find(KEYS[1], string.sub(KEYS[i], #args.layout1 + 1)) then record = false end
    if record and args.head then record = string.sub(record, 1, string.find(record, '\n', 1, true) or 0) end
    reply[i] = record
  end
  return reply
end
`

/**
 * The steps of any write. KEYS start with the log and the time of the last change. `messages.ts`
 * has the format of the log.
 */
export const STEPS = String.raw`
local clock = call('TIME')
local time = clock[1] * 1000000 + clock[2]

local function digits(number) return string.format('%.0f', number) end

-- Lua can pass only so many arguments at once.
local function callOnAll(command, index, items, from)
  for i = from, #items, 1000 do call(command, index, unpack(items, i, math.min(i + 999, #items))) end
end

-- Returns a new deadline, if an entry with this ttl needs one. The margin spares most writes that.
local function outlive(deadline, ttl)
  return time / 1000 + ttl + 100 > deadline and time / 1000 + ttl * 1.05 + 1000
end

local function saveHeader(index, copy, old, epoch, lasting, earliest, deadline)
  deadline = digits(deadline)
  local text = '!' .. epoch .. lasting .. ':' .. digits(earliest) .. ':' .. deadline
  if text == old then return end
  call('ZADD', index, '0', text)
  if old then call('ZREM', index, old) end
  call('SET', copy, epoch)
  if lasting > 0 then return call('PERSIST', index) end
  call('PEXPIREAT', index, deadline)
  call('PEXPIREAT', copy, deadline)
end

local function gap(upTo, message)
  return '\1m' .. upTo .. '\0\0\0' .. string.match(message, '^%Z*%z%Z*%z%Z*%z(%d+)') .. '\0\1r'
end

-- Logs and publishes a message, given all that follows its time. Returns that time.
local function log(channel, rest)
  local at, text = time, clock[1] .. string.sub('00000' .. clock[2], -6)
  local previous = call('SET', KEYS[2], text, 'PX', '${LOG_LIFETIME}', 'GET')
  local before = tonumber(previous) or 0
  if before >= at then
    at = before + 1
    text = digits(at)
    call('SET', KEYS[2], text, 'PX', '${LOG_LIFETIME}')
  end
  local message = '\1m' .. text .. rest
  local length = call('APPEND', KEYS[1], message)
  if length > ${LOG_BYTES} then
    local tail = call('GETRANGE', KEYS[1], -${LOG_BYTES / 2}, -1)
    local from, _, first = string.find(tail, '\1m(%d+)')
    local kept = gap(first or text, message) .. (from and string.sub(tail, from) or '')
    call('SET', KEYS[1], kept, 'PX', '${LOG_LIFETIME}')
  elseif length == #message and previous then
    -- Redis has evicted the log.
    call('SET', KEYS[1], gap(previous, message) .. message, 'PX', '${LOG_LIFETIME}')
  elseif before < at - at % 1000000 then
    -- Only the first message of each second renews the log.
    call('PEXPIRE', KEYS[1], '${LOG_LIFETIME}')
  end
  call('PUBLISH', channel, message)
  return at
end
`

/** KEYS continue with the index, epoch and claims of each of `args.collections`, and entries. */
export const WRITING = String.raw`${STEPS}
local firstEntry = 3 * #args.collections + 2
local indexes, changes, noted = {}, {}

local function open(at)
  if indexes[at] then return indexes[at] end
  local text, epoch, lasting, earliest, deadline = header(KEYS[3 * at])
  local index = {
    name = KEYS[3 * at], copy = KEYS[3 * at + 1], claims = KEYS[3 * at + 2],
    collection = args.collections[at], header = text, epoch = epoch or args.epoch,
    lasting = tonumber(lasting) or 0, earliest = tonumber(earliest) or 9e15,
    deadline = tonumber(deadline) or 0, added = {}, removed = {}, pending = {},
  }
  -- If Redis has evicted the index, this is where its entries stop counting.
  if not text and call('EXISTS', index.copy) == 1 then call('UNLINK', index.copy) end
  indexes[at] = index
  return index
end

-- Members are added and removed many at a time.
local function flush(index)
  callOnAll('ZREM', index.name, index.removed, 1)
  callOnAll('ZADD', index.name, index.added, 1)
  index.added, index.removed, index.pending = {}, {}, {}
end

-- The row of a key that is about to change.
local function rowOf(index, key)
  if index.pending[key] then flush(index) end
  return find(index.name, key)
end

local function queue(index, member, step)
  local members = step > 0 and index.added or index.removed
  local count = #members
  if step > 0 then members[count + 1], members[count + 2] = '0', member else members[count + 1] = member end
  if count > 1000 then flush(index) end
end

local function note(index, type, key, tags)
  if noted ~= index then changes[#changes + 1] = '\1c' .. index.collection .. '\0' end
  noted = index
  changes[#changes + 1] = '\1' .. type .. key .. '\0' .. tags
end

local function announce(index, query)
  call('UNLINK', index.claims)
  note(index, 'p', query.prefix, query.tag and query.tag .. '\0' or '')
end

-- Adds a row and its tags to an index, or with a step of -1 removes them. Returns the tags.
local function list(index, row, step)
  local key, expiry, _, tags = parse(row)
  queue(index, row, step)
  if tags ~= '' then
    for tag in string.gmatch(tags, '%Z*%z') do queue(index, 't' .. tag .. key, step) end
  end
  index.pending[key] = true
  if expiry == '' then index.lasting, index.changed = index.lasting + step, true
  elseif step > 0 and tonumber(expiry) < index.earliest then
    index.earliest, index.changed = math.floor(expiry), true
  end
  return tags
end

local function put(index, name, key, row, record, ttl)
  -- A full server refuses only a script's first write, so that has to be the one that takes room.
  if ttl then call('SET', name, index.epoch .. record, 'PX', ttl)
  else call('SET', name, index.epoch .. record) end
  local old = rowOf(index, key)
  if old then list(index, old, -1) end
  local deadline = ttl and outlive(index.deadline, ttl)
  if deadline then index.deadline, index.changed = deadline, true end
  note(index, 's', key, list(index, row, 1))
end

local function remove(index, name, key, row, why)
  call('UNLINK', name)
  index.shrunk = true
  note(index, why, key, list(index, row, -1))
end

local function settle(index)
  flush(index)
  if index.shrunk and call('ZCARD', index.name) <= (index.header and 1 or 0) then
    return call('UNLINK', index.name, index.copy)
  end
  if not index.changed then return end
  saveHeader(index.name, index.copy, index.header, index.epoch, index.lasting, index.earliest, index.deadline)
end

-- Returns the time of the changes, or 0 if there were none, and the result.
local function finish(result)
  for _, index in pairs(indexes) do settle(index) end
  if #changes > 0 then return { log(args.channel, args.sender .. table.concat(changes)), result } end
  if args.echo then call('PUBLISH', args.echo, '\1m0' .. args.sender) end
  return { 0, result }
end
`

/** A script that decodes no JSON. */
export function plainScript(...parts: string[]): Script {
  const source = PRELUDE + parts.join('')
  return { source, sha: createHash('sha1').update(source).digest('hex') }
}

export function script(...parts: string[]): Script {
  return plainScript(ARGUMENTS, ...parts)
}
