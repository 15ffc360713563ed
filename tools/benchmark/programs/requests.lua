-- Makes wrk go round a list of targets and print its totals as JSON.
-- Arguments: a file of targets, and the header lines of each request.
-- A target that ends in * gets a new number there each time.

local requests, position = {}, 0
local rest_of_head
numbered = 0

function init(arguments)
    rest_of_head = " HTTP/1.1\r\n" .. arguments[2] .. "\r\n"
    for target in io.lines(arguments[1]) do
        if target:sub(-1) == "*" then
            requests[#requests + 1] = { start = "GET " .. target:sub(1, -2) }
        else
            requests[#requests + 1] = { whole = "GET " .. target .. rest_of_head }
        end
    end
end

function request()
    position = position % #requests + 1
    local entry = requests[position]
    if entry.whole then
        return entry.whole
    end
    numbered = numbered + 1
    return entry.start .. (numbered - 1) .. rest_of_head
end

local only_thread

function setup(thread)
    only_thread = thread
end

function done(summary, latency)
    local errors = summary.errors
    print(string.format(
        '{"requests": %d, "bytes": %d, "seconds": %f, "numbered": %d, "p99_ms": %f, ' ..
        '"errors": {"connect": %d, "read": %d, "write": %d, "status": %d, "timeout": %d}}',
        summary.requests, summary.bytes, summary.duration / 1e6, only_thread:get("numbered"),
        latency:percentile(99) / 1e3, errors.connect, errors.read, errors.write, errors.status, errors.timeout))
end
