-- The end of a turn: all of it is stored, or none.
--
-- KEYS: owner, mailbox, circuits, counters, lease, history, then one stream for each entry to append.
--       The last few of those may be traces' streams.
-- ARGV: the sixteen values named below, then four lists: circuits to write, circuits to delete, counts and log lines.
--       Last come the entries.
--
-- A script does not roll back, so all that can fail is checked before the first write.

local epoch, turn, now, cursor, keep_from, lease, lease_ms, channel, writes, deletes, counts, lines = unpack(ARGV, 1, 12)
local glance, page, history_size, traces = unpack(ARGV, 13, 16)
local writing_back, last_mail = cursor ~= '', #KEYS - traces

local owner = redis.call('HMGET', KEYS[1], 'epoch', 'turn')
if not owner[1] then return 'wiped' end
if owner[1] ~= epoch then return 'fenced' end
local ahead = tonumber(turn) - (tonumber(owner[2]) or -1)
if ahead == 0 then return 'ok' end -- a repeat, after a reply that was lost
if ahead ~= 1 and not writing_back then return 'behind' end

for at = 2, last_mail do
  local found = redis.call('TYPE', KEYS[at]).ok
  local wanted = (at == 3 or at == 4) and 'hash' or at == 5 and 'string' or 'stream'
  if found ~= 'none' and found ~= wanted then
    -- Something else has written here. Keep that for whoever wants to know, and take it as lost data.
    redis.call('RENAME', KEYS[at], KEYS[at] .. ':damaged')
    if not writing_back then
      redis.call('HSET', KEYS[1], 'turn', -1)
      return 'behind'
    end
  end
end

-- The trim comes first. A server at its memory limit refuses any other first write, and the trim is what frees memory.
redis.call('XTRIM', KEYS[2], 'MINID', keep_from)
redis.call('HSET', KEYS[1], 'turn', turn, 'seen', now)
if writing_back then
  redis.call('DEL', KEYS[3])
  -- This server's clock may be behind the last one's. New mail must still sort after the owner's cursor.
  redis.pcall('XADD', KEYS[2], cursor, 'm', '')
  redis.call('XTRIM', KEYS[2], 'MINID', keep_from)
end
if lease ~= '' then redis.call('SET', KEYS[5], lease, 'PX', lease_ms) end

if glance ~= '' then redis.call('HSET', KEYS[1], 'glance', glance) end

local next_argument = 17
local function each(length, step, act)
  local last = next_argument + tonumber(length) - 1
  for at = next_argument, last, step do act(at, math.min(at + step - 1, last)) end
  next_argument = last + 1
end

-- unpack fails near 8,000 values.
each(writes, 1000, function(from, to) redis.call('HSET', KEYS[3], unpack(ARGV, from, to)) end)
each(deletes, 1000, function(from, to) redis.call('HDEL', KEYS[3], unpack(ARGV, from, to)) end)
-- A damaged counter or a forbidden channel must not stop the turn half way.
each(counts, 2, function(name, by) redis.pcall('HINCRBY', KEYS[4], ARGV[name], ARGV[by]) end)
each(lines, 1, function(line) redis.pcall('PUBLISH', channel, ARGV[line]) end)

for at = 7, last_mail do
  redis.call('XADD', KEYS[at], '*', 'm', ARGV[next_argument + at - 7])
end

-- No call depends on the rest. The tracer deletes a trace's stream, or else it lapses a day after its last step.
for at = last_mail + 1, #KEYS do
  redis.pcall('XADD', KEYS[at], '*', 'm', ARGV[next_argument + at - 7])
  redis.pcall('EXPIRE', KEYS[at], 86400)
end
-- The history is kept in two halves. When the newer is full, the older goes.
if page ~= '' then
  local id, filled = redis.pcall('XADD', KEYS[6], '*', 'm', page), redis.pcall('HINCRBY', KEYS[1], 'filled', #page)
  if type(id) == 'string' and (type(filled) ~= 'number' or filled > history_size / 2) then
    redis.pcall('XTRIM', KEYS[6], 'MINID', redis.call('HGET', KEYS[1], 'half') or '0')
    redis.call('HSET', KEYS[1], 'half', id, 'filled', 0)
  end
end
return 'ok'
