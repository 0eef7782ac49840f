-- Sends the lines of a file as POST bodies, in a circle, and prints the totals.
local requests, threads = {}, {}
issued = 0

function setup(thread) table.insert(threads, thread) end

function init(args)
  for body in io.lines(args[1]) do
    requests[#requests + 1] = wrk.format("POST", nil, nil, body)
  end
end

function request()
  issued = issued + 1
  return requests[(issued - 1) % #requests + 1]
end

function done(summary)
  local e = summary.errors
  print(string.format("totals %d %d %d %d", threads[1]:get("issued"), summary.requests, summary.duration,
    e.connect + e.read + e.write + e.status))
end
