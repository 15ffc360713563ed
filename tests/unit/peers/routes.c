#include "routes.h"

#include "proxy/peers/health.h"

const struct route *planned(struct request *request)
{
    struct failure failure = { 0 };
    const struct route *route = route_plan(request, &failure);
    ck_assert_msg(route, "no route: %s", failure.kind ? failure.cause : "it waits");
    return route;
}

struct span hops_of(struct request *request)
{
    const struct route *route = planned(request);
    struct text out = text_in_arena(&request->arena, 1024);
    for (size_t i = 0; i < route->hop_count; i++) {
        text_add_format(&out, "%s%s", i ? " " : "", route->hops[i].code);
        if (route->hops[i].peer)
            text_add_format(&out, "/%s", route->hops[i].peer->name);
    }
    return text_span(&out);
}

const struct peer *parent_named(const char *name)
{
    const struct forwarding_settings *settings = &worker.config->forwarding;
    for (size_t i = 0; i < settings->peer_count; i++)
        if (strcmp(settings->peers[i].name, name) == 0)
            return &settings->peers[i];
    ck_abort_msg("no parent is called %s", name);
}

void fail_connections(const struct peer *peer, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        health_note_failure(peer, worker.config->forwarding.dead_peer_timeout_ms, "the test says so");
}

void take_down(const char *name)
{
    fail_connections(parent_named(name), (unsigned)parent_named(name)->connect_fail_limit);
}
