-- For wrk: 10-day forecasts of 1,000 series in turn, and a last line that is easy to parse.
local requests, turn = {}, 0

function init()
  for n = 0, 999 do
    requests[n] = wrk.format("GET", "/v1/series/S" .. n .. "/forecast?horizon=10")
  end
end

function request()
  turn = (turn + 1) % 1000
  return requests[turn]
end

function done(summary, latency)
  local errors = summary.errors.status + summary.errors.timeout
  print(summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000, errors)
end
