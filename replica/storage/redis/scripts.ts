/**
 * Every access to a replica's keys is one of these Lua scripts, so each is atomic. Each also
 * checks what it builds on, so one that runs twice or late does no harm. A script answers with a
 * list whose first item names the outcome.
 */
import { FORMAT_VERSION } from '../version.ts';

/** The order of KEYS. */
export const KEY_NAMES = ['meta', 'log', 'snapshot', 'draft'];

const PRELUDE = `
local meta, log, snapshot, draft = unpack(KEYS)
local function field(name) return tonumber(redis.call('HGET', meta, name)) or 0 end
`;

/**
 * ARGV[1] is the caller's epoch. A higher one in Redis is a successor's. A lower one means that
 * Redis has gone back to a time before the caller started.
 */
const FENCE = `${PRELUDE}
local epoch = tonumber(ARGV[1])
if field('epoch') > epoch then return {'fenced'} end
local rolledBack = field('epoch') < epoch
`;

/**
 * Takes the keys over. Epochs come from Redis's clock, so they still rise after Redis is emptied.
 * A full Redis lets a script that began by deleting go on, so a replica can start and be read.
 */
export const CLAIM = `${PRELUDE}
if field('format') > ${FORMAT_VERSION} then return {'ok', field('format')} end
local known = redis.call('EXISTS', meta)
local time = redis.call('TIME')
local epoch = string.format('%.0f', math.max(field('epoch') + 1, time[1] * 1e6 + time[2]))
redis.call('UNLINK', draft)
redis.call('HSET', meta, 'format', ${FORMAT_VERSION}, 'epoch', epoch)
return {'ok', ${FORMAT_VERSION}, epoch, known, field('generation'), field('end')}
`;

/** ARGV: epoch, generation, position, then the end and the bytes of each frame. */
export const APPEND = `${FENCE}
local generation, position = tonumber(ARGV[2]), tonumber(ARGV[3])
if rolledBack or field('generation') < generation then return {'lost'} end
if field('generation') > 0 and redis.call('EXISTS', snapshot) == 0 then return {'lost'} end
local logEnd = tonumber(redis.call('ZRANGE', log, -1, -1, 'WITHSCORES')[2])
if logEnd and logEnd > position then return {'ok', logEnd} end
if logEnd ~= position then
  if position > field('snapshot') then return {'lost'} end
  if logEnd then redis.call('UNLINK', log) end
end
redis.call('ZADD', log, unpack(ARGV, 4))
redis.call('HSET', meta, 'end', ARGV[#ARGV - 1])
return {'ok', tonumber(ARGV[#ARGV - 1])}
`;

/** ARGV: epoch, position, maxBytes. Gives the bytes and the end of each frame. */
export const READ = `${FENCE}
if rolledBack then return {'lost'} end
local reply, after, budget, count = {'ok'}, ARGV[2], tonumber(ARGV[3]), 1
while #reply < 2048 do
  local page = redis.call('ZRANGEBYSCORE', log, '(' .. after, '+inf',
    'WITHSCORES', 'LIMIT', 0, count)
  if #page == 0 then break end
  for i = 1, #page, 2 do
    after, budget = page[i + 1], budget - #page[i]
    table.insert(reply, page[i])
    table.insert(reply, after)
    if budget <= 0 then return reply end
  end
  count = math.min(count * 2, 32)
end
return reply
`;

/** ARGV: epoch, position. */
export const DISCARD = `${FENCE}
if not rolledBack then
  local position = string.format('%.0f', math.min(tonumber(ARGV[2]), field('snapshot')))
  redis.call('ZREMRANGEBYSCORE', log, '-inf', position)
end
return {'ok'}
`;

/** ARGV: epoch, index. */
export const READ_SNAPSHOT = `${FENCE}
return {'ok', redis.call('LINDEX', snapshot, ARGV[2])}
`;

/** ARGV: epoch, the draft's opening frame, which is like no other draft's. */
export const BEGIN_DRAFT = `${FENCE}
redis.call('UNLINK', draft)
redis.call('RPUSH', draft, ARGV[2])
return {'ok'}
`;

const DRAFT = `${FENCE}
local ours = redis.call('LINDEX', draft, 0) == ARGV[2]
`;

/** ARGV: epoch, opening frame, frames so far, then more frames. */
export const EXTEND_DRAFT = `${DRAFT}
if not ours or redis.call('LLEN', draft) ~= tonumber(ARGV[3]) then return {'lost'} end
redis.call('RPUSH', draft, unpack(ARGV, 4))
return {'ok'}
`;

/** ARGV: epoch, opening frame. */
export const DROP_DRAFT = `${DRAFT}
if ours then redis.call('UNLINK', draft) end
return {'ok'}
`;

/** ARGV: epoch, opening frame, frames in all, position, generation. */
export const COMMIT_DRAFT = `${DRAFT}
if not ours or redis.call('LLEN', draft) ~= tonumber(ARGV[3]) then return {'lost'} end
if rolledBack then redis.call('UNLINK', log, meta) end
redis.call('UNLINK', snapshot)
redis.call('RENAME', draft, snapshot)
redis.call('HSET', meta, 'format', ${FORMAT_VERSION}, 'epoch', ARGV[1],
  'snapshot', ARGV[4], 'generation', ARGV[5])
return {'ok'}
`;

/**
 * Leaves just what was recovered. KEYS[5] and KEYS[6] take a damaged log and snapshot.
 * ARGV: epoch, log damaged, snapshot damaged, start, end, snapshot position, generation.
 */
export const SETTLE = `${FENCE}
if rolledBack then return {'lost'} end
redis.call('UNLINK', draft)
if ARGV[2] == '1' then redis.call('ZUNIONSTORE', KEYS[5], 1, log) end
if ARGV[3] == '1' then redis.call('RENAME', snapshot, KEYS[6]) end
redis.call('ZREMRANGEBYSCORE', log, '-inf', ARGV[4])
redis.call('ZREMRANGEBYSCORE', log, '(' .. ARGV[5], '+inf')
redis.call('HSET', meta, 'end', ARGV[5], 'snapshot', ARGV[6], 'generation', ARGV[7])
return {'ok'}
`;
