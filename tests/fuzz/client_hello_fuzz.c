/* The input is what a TLS client sends first. */
#include "fuzz.h"
#include "tls/client_hello.h"

void fuzz_one(struct span input, struct arena *arena)
{
    struct client_hello hello, early;
    enum client_hello_result result = client_hello_parse(input, &hello);
    assert(memchr(hello.server_name, '\0', sizeof(hello.server_name)));
    for (const char *byte = hello.server_name; *byte; byte++)
        assert((unsigned char)*byte > ' ' && *byte == ascii_lower(*byte));

    /* Later bytes must not overturn a verdict. */
    enum client_hello_result at_half = client_hello_parse(fuzz_isolate(span_first(input, input.length / 2)), &early);
    assert(at_half == CLIENT_HELLO_INCOMPLETE || (at_half == result && !strcmp(early.server_name, hello.server_name)));
}
