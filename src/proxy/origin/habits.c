#include "proxy/origin/habits.h"

#include "base/clock.h"

enum {
    SERVERS_MAX = 4096
};

static struct habits {
    uint64_t server;
    int64_t until_ms[HABIT_COUNT];
    uint32_t stream_limit;
} table[SERVERS_MAX];

static struct habits *claim(uint64_t server)
{
    struct habits *habits = &table[server % SERVERS_MAX];
    if (habits->server != server)
        *habits = (struct habits){ server };
    return habits;
}

static struct habits *find(uint64_t server)
{
    struct habits *habits = &table[server % SERVERS_MAX];
    return habits->server == server ? habits : NULL;
}

void habit_note(uint64_t server, enum habit habit)
{
    claim(server)->until_ms[habit] = clock_steady_ms() + HABIT_LIFETIME_MS;
}

void habit_forget(uint64_t server, enum habit habit)
{
    struct habits *habits = find(server);
    if (habits)
        habits->until_ms[habit] = 0;
}

bool habit_is_known(uint64_t server, enum habit habit)
{
    const struct habits *habits = find(server);
    return habits && clock_steady_ms() < habits->until_ms[habit];
}

void habit_note_stream_limit(uint64_t server, uint32_t limit)
{
    claim(server)->stream_limit = limit;
}

uint32_t habit_stream_limit(uint64_t server)
{
    const struct habits *habits = find(server);
    return habits ? habits->stream_limit : 0;
}
