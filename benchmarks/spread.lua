-- For wrk: 10-day forecasts of 1,000 series at random, and a last line that is easy to parse.
local requests = {}

function init()
  for n = 0, 999 do
    requests[n] = wrk.format("GET", "/v1/series/S" .. n .. "/forecast?horizon=10", { Accept = "*/*" })
  end
end

function request()
  return requests[math.random(0, 999)]
end

function done(summary, latency)
  local errors = summary.errors.status + summary.errors.timeout
  print(summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000, errors)
end
