/* Looks a request up, and chooses between a stored response, another request's fetch, and the origin. */
#include "proxy/cache/cache_request.h"

#include "base/clock.h"
#include "proxy/policy/rewrite.h"

/* A request whose leaders keep vanishing, or whose entry keeps changing, goes to the origin by itself in the end. */
enum {
    SEARCHES_MAX = 8,
    LOST_LEADERS_MAX = 2,
    BACKGROUND_PATIENCE_FACTOR = 20, /* no client waits for such a revalidation, so a second one is not urgent */
};

static enum cache_result search(struct cache_request *cache, const char *why)
{
    cache_drop_entry(cache);
    cache_open_reader(cache);
    return cache_enter(cache, CACHE_LOOKUP, why);
}

static enum cache_result search_from_the_url(struct cache_request *cache, const char *why)
{
    cache->marker = NULL;
    cache->selection = cache->borrowed_selection = SPAN_EMPTY;
    cache->key = cache->url_key;
    return search(cache, why);
}

/* A response that may never be reused may be meant for the leader's client alone. */
static bool is_reusable(const struct cache_request *cache)
{
    return !cache->stored.freshness.no_cache && freshness_lifetime(&cache->stored.freshness, cache->rule) > 0;
}

static bool may_collapse(const struct cache_request *cache)
{
    if (cache->skips_collapsing || cache->searches > SEARCHES_MAX)
        return false;
    return cache->audience == AUDIENCE_NONE ||
           (cache->request->config->collapsed_forwarding && request_method_is(cache->request, SPAN("GET")) &&
            !cache->request_control.no_store && (!cache->entry || is_reusable(cache)));
}

enum cache_result lookup_collapse(struct cache_request *cache)
{
    cache->skips_collapsing |= lessons_say_unshared(cache);
    if (!may_collapse(cache)) {
        *cache_writer_of_key(cache) = cache_open_writer(cache, cache->key);
        return miss_start(cache, "it shares no fetch");
    }
    if (!cache->reader.client)
        cache_open_reader(cache);
    int64_t patience_ms = cache->request->config->collapsed_forwarding_timeout_ms *
                          (cache->audience == AUDIENCE_NONE ? BACKGROUND_PATIENCE_FACTOR : 1);
    enum store_role role = store_collapse(&cache->reader, patience_ms, cache_writer_of_key(cache));
    if (role == STORE_ROLE_WAIT)
        return CACHE_WAIT;
    if (role == STORE_LEADS || role == STORE_ALONE) {
        cache->skips_collapsing = role == STORE_ALONE;
        return miss_start(cache, role == STORE_LEADS ? "others may follow it" : "its fetch cannot be shared");
    }
    cache->entry = ENTRY_NONE;
    if (role == STORE_LOOK_AGAIN)
        return cache_enter(cache, CACHE_LOOKUP, "the entry has just changed");
    return cache->audience == AUDIENCE_NONE ? cache_cut(cache, "another request is fetching it")
                                            : cache_enter(cache, CACHE_FOLLOW, "another request is fetching it");
}

/* forwarded_because is for Cache-Status; NULL if nothing is stored. */
static enum cache_result miss(struct cache_request *cache, const char *forwarded_because, const char *why)
{
    if (cache->request_control.only_if_cached)
        return miss_refuse(cache);
    variants_stop_borrowing(cache);
    cache->request->cache_status.forwarded_because = forwarded_because ? forwarded_because
                                                     : cache->marker   ? "vary-miss"
                                                                       : "uri-miss";
    cache_keep_entry(cache);
    cache->searches++;
    return cache_enter(cache, CACHE_MISS, why);
}

enum cache_result lookup_give_up_entry(struct cache_request *cache, const char *why)
{
    miss_note(cache);
    cache->skips_collapsing |= cache_follows(cache);
    cache_drop_entry(cache);
    return miss(cache, NULL, why);
}

enum cache_result lookup_ask_as_client(struct cache_request *cache, const char *why)
{
    miss_note(cache);
    cache->sends_own_request = true;
    cache->skips_collapsing |= cache->ranges.count > 0; /* another's range would be of no use */
    return miss(cache, "partial", why);
}

enum cache_result lookup_lose_leader(struct cache_request *cache, const char *why)
{
    miss_note(cache);
    cache->skips_collapsing |= ++cache->lost_leaders >= LOST_LEADERS_MAX;
    return search_from_the_url(cache, why);
}

static enum cache_result hit(struct cache_request *cache, enum log_code code, const char *why)
{
    struct cache_status *status = &cache->request->cache_status;
    cache->request->log.code = code;
    status->collapsed = cache_follows(cache);
    status->hit = !status->collapsed;
    status->ttl = freshness_lifetime(&cache->stored.freshness, cache->rule) -
                  freshness_age(&cache->stored.freshness, clock_wall_ms());
    return cache_enter(cache, CACHE_HIT, why);
}

/* What the origin sent while this request was waiting is as new as its own answer could be. */
static bool arrived_while_waiting(const struct cache_request *cache)
{
    int64_t waited_ms = clock_steady_ms() - cache->request->started_ms + 1; /* both clocks are rounded down */
    return cache->stored.freshness.received_ms >= clock_wall_ms() - waited_ms && is_reusable(cache);
}

static enum cache_result fresh_hit(struct cache_request *cache)
{
    if (cache->state == CACHE_FOLLOW)
        return hit(cache, LOG_TCP_CF_HIT, "the leader's response suits it");
    if (cache->rule->offline)
        return hit(cache, LOG_TCP_OFFLINE_HIT, "offline_mode is on");
    if (cache->stored.freshness.is_error && cache->stored.freshness.lifetime == HTTP_SECONDS_NONE)
        return hit(cache, LOG_TCP_NEGATIVE_HIT, "an error is stored, for negative_ttl");
    return cache->reader.from_memory ? hit(cache, LOG_TCP_MEM_HIT, "a fresh response is in memory")
                                     : hit(cache, LOG_TCP_HIT, "a fresh response is on disk");
}

static enum cache_result judge(struct cache_request *cache)
{
    const struct freshness *freshness = &cache->stored.freshness;
    const struct cache_control *control = &cache->request_control;
    TRACE(cache->request, "cache", "found a %u, %jd s old and fresh for %jd s", cache->stored.status,
          (intmax_t)freshness_age(freshness, clock_wall_ms()), (intmax_t)freshness_lifetime(freshness, cache->rule));
    enum reuse reuse = caching_judge_reuse(freshness, &cache->request->head, control, cache->rule, clock_wall_ms());
    if (reuse == REUSE_FRESH || (cache->searches && !cache->skips_collapsing && arrived_while_waiting(cache)))
        return fresh_hit(cache);
    if (cache->state == CACHE_FOLLOW) {
        cache->skips_collapsing = true;
        return search_from_the_url(cache, "the leader's response may not be reused");
    }
    if (cache->stored.status == 206)
        return lookup_give_up_entry(cache, "a stored range is not revalidated");
    if (reuse != REUSE_STALE)
        return miss(cache, "request", "the request does not accept the stored response");
    if (cache->audience == AUDIENCE_NONE ||
        !caching_may_serve_stale(freshness, control, cache->rule, STALE_WHILE_REVALIDATING, clock_wall_ms()))
        return miss(cache, "stale", "the stored response is stale");
    if (!control->no_store && !control->only_if_cached)
        cache_revalidate_in_background(cache);
    return hit(cache, LOG_TCP_STALE_HIT, "it is stale, but may be sent while it is revalidated");
}

/* The origin may be holding the leader's request until it has news for that user, and have this one's answer ready. */
static bool should_stop_following(struct cache_request *cache)
{
    struct request *request = cache->request;
    if (lessons_say_unshared(cache) || caching_asks_for_stream(&request->head))
        return true;
    bool names_user = request->head.present & (HTTP_FIELD(HTTP_AUTHORIZATION) | HTTP_FIELD(HTTP_COOKIE));
    if (!names_user || cache->has_met_good_entry)
        return false;
    int64_t left_ms = request->started_ms + request->config->collapsed_forwarding_timeout_ms - clock_steady_ms();
    alarm_set(&cache->alarm, MAX(left_ms, 0));
    return left_ms <= 0;
}

static enum cache_result follow_without_head(struct cache_request *cache, enum store_result result)
{
    enum leader_state leader = store_reader_leader_state(&cache->reader);
    if (leader == LEADER_DECLINED || should_stop_following(cache)) {
        cache->skips_collapsing = true;
        return search_from_the_url(cache, "the leader's response is not likely to be shared");
    }
    if (result == STORE_WAIT)
        return CACHE_WAIT;
    return leader == LEADER_ASKING ? search_from_the_url(cache, "the leader has no answer yet")
                                   : lookup_lose_leader(cache, "the leader has gone");
}

enum cache_result lookup_find_head(struct cache_request *cache)
{
    struct store_record head;
    enum store_result result = store_reader_head(&cache->reader, &head);
    if (result != STORE_READY && cache->state == CACHE_FOLLOW)
        return follow_without_head(cache, result);
    if (result != STORE_READY)
        return result == STORE_WAIT ? CACHE_WAIT : miss(cache, NULL, "nothing is stored");

    cache->metadata = store_record_metadata(&head);
    cache->head.status = 0;
    bool is_response = stored_response_decode(cache->metadata, &cache->stored);
    if (!is_response && variants_take_marker(cache, cache->metadata))
        return search(cache, "the URL's responses vary");
    /* Keys are hashes, so the names decide. */
    if (!is_response || !span_equals(cache->stored.url, cache->name) || !variants_match(cache))
        return cache->state == CACHE_FOLLOW ? lookup_lose_leader(cache, "the leader's response is for another request")
                                            : lookup_give_up_entry(cache, "what is stored is for another request");
    cache->entry = ENTRY_VIEWED;
    cache->has_met_good_entry = cache->stored.status < 400 && cache->stored.status != 206;
    cache->size = head.item.body_bytes;
    cache->inline_body = store_record_data(&head);
    if (cache_rules_allow(cache, &cache->request->config->caching.send_hit))
        return judge(cache);
    cache->skips_collapsing = true;
    return lookup_give_up_entry(cache, "send_hit denies the stored response");
}

enum cache_result lookup_check_rules(struct cache_request *cache)
{
    struct request *request = cache->request;
    enum verdict verdict = checks_decide(request, &request->config->caching.cache);
    if (verdict_needs_fact(verdict))
        return CACHE_WAIT;
    if (verdict != VERDICT_ALLOW)
        cache->bypass_reason = "cache-deny";
    request->cache_status.detail = cache->bypass_reason;
    if (!request_method_is(request, SPAN("GET")) && !request_method_is(request, SPAN("HEAD")))
        return miss_pass(cache, "method", "the method is not GET or HEAD");
    if (cache->bypass_reason || request->has_body || request->upgrade.length)
        return miss_pass(cache, "bypass", cache->bypass_reason ? cache->bypass_reason : "it has a body or an Upgrade");

    cache->ranges = range_parse(&request->head, &request->arena);
    if (cache->ranges.too_many)
        return miss_pass(cache, "bypass", "it has more than 512 ranges");
    if (cache->request_control.no_cache && !cache->rule->ignore_reload) {
        cache->skips_collapsing = true;
        request->log.code = LOG_TCP_CLIENT_REFRESH_MISS;
    }
    return search_from_the_url(cache, "the cache may answer it");
}

struct span cache_name_of(const struct request *request, struct arena *arena)
{
    return request->kept_host.length /* what a server sends may depend on Host; no URL has a space */
               ? arena_format(arena, "%.*s %.*s", SPAN_ARGS(request->kept_host), SPAN_ARGS(request->url.text))
               : caching_key_url(&request->config->caching, request->url.text, arena);
}

enum cache_result lookup_name(struct cache_request *cache)
{
    struct request *request = cache->request;
    enum policy_result result =
        cache->name.length ? POLICY_ALLOWS : rewrite_store_id(request, &cache->name, &cache->source.failure);
    if (result != POLICY_ALLOWS)
        return cache_obey(cache, result);
    if (request->kept_host.length || !cache->name.length)
        cache->name = cache_name_of(request, &request->arena);
    cache->key = cache->url_key = store_key_of(STORE_KEY_URL, cache->name);
    cache->request_control = cache_control_of_request(&request->head);
    cache->rule = config_refresh_rule(request->config, cache->name);
    if (cache->rule != &request->config->caching.default_refresh_rule) {
        const struct line_place *place = &CONTAINER_OF(cache->rule, struct refresh_pattern, rule)->place;
        TRACE(request, "rules", "refresh_pattern: %s:%u", place->file, place->line);
    }
    if (request->client.host_unverified)
        cache->bypass_reason = "unverified-host";
    bool purges = request_method_is(request, SPAN("PURGE")) && !cache->bypass_reason;
    return cache_enter(cache, purges ? CACHE_PURGE : CACHE_RULES, NULL);
}
