//! The Lua scripts through which keys are read and written.
//!
//! Redis runs a script atomically, and while a slot moves, only on a node that has all the keys
//! which the call declares. So the generation in the head vouches for the part beside it.
//!
//! `KEYS` are the head and perhaps a part. `ARGV` starts with the node's run ID, the two accepted
//! generations and the part's name. Every script is safe to repeat.

#[derive(Clone, Copy)]
pub(super) enum Script {
    /// Returns the generation and the number of parts.
    Inspect,
    /// Moves to the second generation. With an argument, also from having none.
    Advance,
    /// Moves to the second generation, if the shard has stayed in one process during the first.
    Seal,
    /// Takes names, or patterns that end in `*`, and returns each such part's name and header.
    List,
    /// Takes labels, and returns the ciphertext or nil for each.
    Find,
    /// Takes fields, and returns the part's header and their values.
    Fetch,
    /// Returns the part's fields.
    Fields,
    /// Takes the expected header or `*`, a new header, and fields with their values. Returns
    /// whether the header was as expected.
    Grow,
    /// The same as `Grow`, on a node that is out of memory too. An empty header deletes the part.
    Shrink,
    /// Deletes the part.
    Discard,
    /// Writes the second generation, in whichever process the shard is.
    Touch,
    /// Moves to the second generation from any.
    Impose,
    /// Deletes the head, if it is there.
    Forget,
}

const HEAD: &str = r"
local head = redis.call('HMGET', KEYS[1], 'generation', 'process', ARGV[4])
local generation, header = head[1] or string.rep('\0', 16), head[3] or ''
";

const READER: &str = r"
if generation ~= ARGV[2] and generation ~= ARGV[3] then return {err = 'DIVERGED generation'} end
";

/// A generation spans all writes of a load, so it cannot show that some of them were lost. That
/// takes a restart or a failover, and after either the shard is in a process of another run ID.
const WRITER: &str = r"
if head[2] ~= ARGV[1] then return {err = 'INTERRUPTED process'} end
";

const INSPECT: &str = r"
return {generation, math.max(redis.call('HLEN', KEYS[1]) - 2, 0)}
";

const ADVANCE: &str = r"
if ARGV[5] and not head[1] then generation = ARGV[2] end
if generation ~= ARGV[2] and generation ~= ARGV[3] then return {err = 'DIVERGED generation'} end
";

const IMPOSE: &str = r"
return redis.call('HSET', KEYS[1], 'generation', ARGV[3], 'process', ARGV[1])
";

const FORGET: &str = r"
return redis.call('UNLINK', KEYS[1])
";

const SEAL: &str = r"
return redis.call('HSET', KEYS[1], 'generation', ARGV[3])
";

/// A scan may give a field twice.
const LIST: &str = r"
local headers, parts = {}, {}
for i = 5, #ARGV do
  if string.sub(ARGV[i], -1) == '*' then
    local cursor = '0'
    repeat
      local page = redis.call('HSCAN', KEYS[1], cursor, 'MATCH', ARGV[i], 'COUNT', 10000)
      cursor = page[1]
      for j = 1, #page[2], 2 do headers[page[2][j]] = page[2][j + 1] end
    until cursor == '0'
  else
    headers[ARGV[i]] = redis.call('HGET', KEYS[1], ARGV[i]) or nil
  end
end
for name, value in pairs(headers) do parts[#parts + 1] = {name, value} end
return parts
";

/// Addresses buckets as `table::bucket_of` does. A record is a label of 16 bytes and a ciphertext.
const FIND: &str = r"
local found, buckets = {}, header ~= '' and struct.unpack('>I4', header)
local record = 16 + (#header > 20 and struct.unpack('>I4', header, 21) or 20)
for i = 5, #ARGV do
  found[i - 4] = false
  if buckets then
    local _, bits = math.frexp(buckets - 1)
    local number = struct.unpack('>I4', ARGV[i], 13) % 2 ^ bits
    if number >= buckets then number = number - 2 ^ (bits - 1) end
    local bucket = redis.call('HGET', KEYS[2], struct.pack('>I4', number))
    if not bucket then return {err = 'LOST bucket'} end
    local at = string.find(bucket, ARGV[i], 1, true)
    while at and at % record ~= 1 do at = string.find(bucket, ARGV[i], at + 1, true) end
    if at then found[i - 4] = string.sub(bucket, at + 16, at + record - 1) end
  end
end
return found
";

/// Lua's `unpack` gives at most 8,000 values.
const FETCH: &str = r"
local values = {}
for i = 5, #ARGV, 1000 do
  local some = redis.call('HMGET', KEYS[2], unpack(ARGV, i, math.min(i + 999, #ARGV)))
  for j = 1, #some do values[#values + 1] = some[j] end
end
return {header, values}
";

const FIELDS: &str = r"
local fields = redis.call('HKEYS', KEYS[2])
if header ~= '' and #fields == 0 then return {err = 'LOST row'} end
return fields
";

const PUT: &str = r"
if ARGV[5] ~= '*' and ARGV[5] ~= header then return 0 end
if ARGV[6] ~= '' then
  redis.call('HSET', KEYS[1], ARGV[4], ARGV[6])
  for i = 7, #ARGV, 1000 do
    redis.call('HSET', KEYS[2], unpack(ARGV, i, math.min(i + 999, #ARGV)))
  end
  return 1
end
";

const DISCARD: &str = r"
redis.call('HDEL', KEYS[1], ARGV[4])
redis.call('UNLINK', KEYS[2])
return 1
";

impl Script {
    /// In the order of their discriminants.
    pub(super) const ALL: [Self; 13] = [
        Self::Inspect,
        Self::Advance,
        Self::Seal,
        Self::List,
        Self::Find,
        Self::Fetch,
        Self::Fields,
        Self::Grow,
        Self::Shrink,
        Self::Discard,
        Self::Touch,
        Self::Impose,
        Self::Forget,
    ];

    /// Redis 7 checks a script's flags before it starts, so none stops half-way for lack of memory,
    /// and a full node still searches and erases.
    pub(super) fn source(self) -> String {
        let (flags, body): (_, &[_]) = match self {
            Self::Inspect => (" flags=no-writes,allow-oom", &[INSPECT]),
            Self::Advance => (" flags=allow-oom", &[ADVANCE, IMPOSE]),
            Self::Seal => (" flags=allow-oom", &[READER, WRITER, SEAL]),
            Self::List => (" flags=no-writes,allow-oom", &[READER, LIST]),
            Self::Find => (" flags=no-writes,allow-oom", &[READER, FIND]),
            Self::Fetch => (" flags=no-writes,allow-oom", &[READER, FETCH]),
            Self::Fields => (" flags=no-writes,allow-oom", &[READER, FIELDS]),
            Self::Grow => ("", &[READER, WRITER, PUT, DISCARD]),
            Self::Shrink => (" flags=allow-oom", &[READER, WRITER, PUT, DISCARD]),
            Self::Discard => (" flags=allow-oom", &[READER, WRITER, DISCARD]),
            Self::Touch => (" flags=allow-oom", &[READER, SEAL]),
            Self::Impose => (" flags=allow-oom", &[IMPOSE]),
            Self::Forget => (" flags=allow-oom", &[READER, FORGET]),
        };
        format!("#!lua{flags}{HEAD}{}", body.concat())
    }
}
