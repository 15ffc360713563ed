/* The input is what a load balancer sends first. */
#include "fuzz.h"
#include "net/proxy_protocol.h"

void fuzz_one(struct span input, struct arena *arena)
{
    struct proxy_header header, again;
    if (proxy_header_parse(input, &header) != PROXY_HEADER_COMPLETE)
        return;
    assert(header.length > 0 && header.length <= input.length);
    assert(proxy_header_parse(fuzz_isolate(span_first(input, header.length - 1)), &again) == PROXY_HEADER_INCOMPLETE);
    assert(proxy_header_parse(fuzz_isolate(span_first(input, header.length)), &again) == PROXY_HEADER_COMPLETE);
}
