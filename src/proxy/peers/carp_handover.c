#include "proxy/peers/carp_handover.h"

#include "base/hash.h"
#include "ipc/shared.h"
#include "proxy/policy/checks.h"

enum {
    CHANGE_SLOTS = 1 << 18
};

/* Hashes of URLs. A later one may take the slot of an earlier. */
static _Atomic uint64_t *changes;

void handover_write_field(struct text *out, const struct peer *old_owner)
{
    text_add_format(out, HANDOVER_FIELD ": %s:%u%s\r\nConnection: " HANDOVER_FIELD "\r\n", old_owner->host,
                    old_owner->port, old_owner->uses_tls ? " tls" : "");
}

static const struct peer *parse_owner(struct span value, struct arena *arena)
{
    struct url url;
    if (url_parse_authority(span_next_word(&value), arena, &url))
        return NULL;
    struct peer *owner = arena_allocate(arena, sizeof(*owner));
    *owner = (struct peer){
        .name = arena_copy(arena, url.text).data,
        .host = arena_copy(arena, url.host).data,
        .port = url.port,
        .login = PEER_LOGIN_PASS,
        .connect_timeout_seconds = HANDOVER_PATIENCE_SECONDS,
        .connect_fail_limit = 1,
        .uses_tls = span_equals(span_next_word(&value), SPAN("tls")),
    };
    return owner;
}

const struct peer *handover_read_field(struct request *request)
{
    if (!http_head_lists(&request->head, HTTP_CONNECTION, SPAN(HANDOVER_FIELD)))
        return NULL;
    HTTP_EACH_FIELD (field, &request->head)
        if (span_equals_nocase(field->name, SPAN(HANDOVER_FIELD)))
            return parse_owner(field->value, &request->arena);
    return NULL;
}

enum verdict handover_decide(struct request *request)
{
    struct ip_address client = request->facts.client;
    request->facts.client = request->client.peer.address;
    enum verdict verdict = checks_decide(request, &request->config->access.ring_access);
    request->facts.client = client;
    return verdict;
}

void handover_prepare(void)
{
    changes = shared_create("ring-changes", CHANGE_SLOTS * sizeof(*changes));
}

void handover_note_change(struct span url)
{
    uint64_t hash = hash64(url, 0);
    changes[hash % CHANGE_SLOTS] = hash;
}

bool handover_may_ask(const struct request *request, const struct peer *old_owner)
{
    if (span_equals(request->url.scheme, SPAN("https")) && !old_owner->uses_tls)
        return false;
    uint64_t hash = hash64(request->url.text, 0);
    return changes[hash % CHANGE_SLOTS] != hash;
}

bool handover_accepts(const struct http_head *response, enum old_copy_use use)
{
    if (use == OLD_COPY_PART_WANTED)
        return response->status == 206;
    /* A stored response has an Age (RFC 9111 4); the old owner's own refusals and redirects have none. */
    return response->status < 300 || response->status == 304 ||
           (response->status < 500 && http_head_has(response, HTTP_AGE));
}
