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

const struct peer *handover_read_field(struct transaction *transaction)
{
    if (!http_head_lists(&transaction->request, HTTP_CONNECTION, SPAN(HANDOVER_FIELD)))
        return NULL;
    HTTP_EACH_FIELD (field, &transaction->request)
        if (span_equals_nocase(field->name, SPAN(HANDOVER_FIELD)))
            return parse_owner(field->value, &transaction->arena);
    return NULL;
}

enum verdict handover_decide(struct transaction *transaction)
{
    struct ip_address client = transaction->facts.client;
    transaction->facts.client = transaction->client.peer.address;
    enum verdict verdict = checks_decide(transaction, &transaction->config->access.ring_access);
    transaction->facts.client = client;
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

bool handover_may_ask(const struct transaction *transaction, const struct peer *old_owner)
{
    if (span_equals(transaction->url.scheme, SPAN("https")) && !old_owner->uses_tls)
        return false;
    const struct cache_request *cache = &transaction->cache;
    uint64_t hash = hash64(transaction->url.text, 0);
    return !cache->passes_unchanged && !cache->sent_conditions && !cache->request_control.no_cache &&
           changes[hash % CHANGE_SLOTS] != hash;
}

bool handover_accepts(const struct transaction *transaction, const struct http_head *response)
{
    /* What is stored here is newer, so only a missing part of it is wanted. */
    if (transaction->cache.has_entry)
        return response->status == 206;
    /* A stored response has an Age (RFC 9111 4); the old owner's own refusals and redirects have none. */
    return response->status < 300 || response->status == 304 ||
           (response->status < 500 && http_head_has(response, HTTP_AGE));
}
