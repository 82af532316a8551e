-- Replays a file of raw requests, each ended by a NUL, and prints one line of JSON.
local threads = 0
function setup(thread)
  thread:set("number", threads)
  threads = threads + 1
end

local requests, at = {}, 0
function init(args)
  for text in io.open(args[1], "rb"):read("*a"):gmatch("%Z+") do requests[#requests + 1] = text end
  at = math.floor(#requests * number / tonumber(args[2])) + tonumber(args[3])
end

function request()
  at = at % #requests + 1
  return requests[at]
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"good": %d, "failed": %d, "seconds": %f, "p50Ms": %f, "p99Ms": %f}',
    summary.requests - errors.status, errors.status + errors.connect + errors.read + errors.write + errors.timeout,
    summary.duration / 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3))
end
