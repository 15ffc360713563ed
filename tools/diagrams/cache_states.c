/* Prints the graph and the table of the cache's states, as docs/architecture.md has them. */
#include "proxy/cache/states.h"

#include <stdio.h>

static const struct {
    const char *name, *function, *job;
    uint32_t successors;
} states[] = {
#define STATE(name, function, job, successors) { #name, #function, job, successors },
    CACHE_STATES(STATE, CACHE_TO)
#undef STATE
};

int main(void)
{
    puts("```mermaid\nflowchart TD");
    for (unsigned from = 0; from < CACHE_STATE_COUNT; from++) {
        if (!states[from].successors)
            continue;
        printf("    %s", states[from].name);
        const char *separator = " --> ";
        for (unsigned to = 0; to < CACHE_STATE_COUNT; to++) {
            if (states[from].successors >> to & 1) {
                printf("%s%s", separator, states[to].name);
                separator = " & ";
            }
        }
        putchar('\n');
    }
    puts("```\n\n| State | Function | What it does |\n|---|---|---|");
    for (unsigned i = 0; i < CACHE_STATE_COUNT; i++)
        printf("| `%s` | `%s` | %s |\n", states[i].name, states[i].function, states[i].job);
    return 0;
}
