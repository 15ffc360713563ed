/* rockpoolctl explain: asks the rules, then the cache, and if need be the origin, and says what each answered. */
#include "admin/control/command.h"
#include "admin/reasons.h"

struct explanation {
    struct probe_request request;
    struct url url;
    bool may_fetch;
    struct findings fetched; /* without a status until then */
};

static enum step_result ask(struct command *command, enum probe_kind kind, const struct url *url, command_step *next)
{
    struct explanation *explanation = command->state;
    explanation->request.kind = kind;
    explanation->request.url = *url;
    probe_start(&command->probe, &explanation->request, &command->arena, &command->activity.task);
    return command_go(command, next);
}

static json_t *duration(const char *before, int64_t seconds, const char *after)
{
    if (seconds < 7200)
        return json_text_format("%s%jd seconds%s", before, (intmax_t)seconds, after);
    return json_text_format("%s%jd seconds (%.1f hours)%s", before, (intmax_t)seconds, (double)seconds / 3600, after);
}

static json_t *places_of(const struct cache_findings *found, struct arena *arena)
{
    struct text places = text_in_arena(arena, 16 * KIB);
    text_add(&places, found->in_memory ? SPAN("memory") : SPAN_EMPTY);
    uint64_t disks = store_client_disks_with_head(&worker.store, &found->key);
    for (unsigned disk = 0; disk < worker.store.store->disk_count; disk++)
        if (disks >> disk & 1)
            text_add_format(&places, "%s%s", places.length ? ", " : "", worker.store.store->disks[disk].settings.path);
    return json_text(places.length ? text_span(&places) : SPAN("a download that is under way"));
}

static void say_entry(struct command *command, const struct cache_findings *found)
{
    const struct explanation *explanation = command->state;
    if (found->name.length && !span_equals(found->name, explanation->url.text))
        command_say(command, "cache_key", json_text(found->name));
    command_say(command, "stored", json_boolean(found->has_entry || found->marker.variant_count));
    if (found->marker.names.length)
        command_say(command, "variants",
                    json_text_format("%zu, by %.*s%s", found->marker.variant_count, SPAN_ARGS(found->marker.names),
                                     found->has_entry ? "" : "; none suits a request without those fields"));
    if (!found->has_entry && found->has_size_note)
        command_say(command, "size",
                    json_text_format("%s%ju bytes when it was last fetched",
                                     found->size_note.is_exact ? "" : "at least ", (uintmax_t)found->size_note.bytes));
    if (!found->has_entry)
        return;
    command_say(command, "where", places_of(found, &command->arena));
    if (found->size != HTTP_LENGTH_UNKNOWN)
        command_say(command, "size",
                    json_text_format("%ju bytes%s", (uintmax_t)found->size,
                                     found->has_gaps ? ", of which only a part is stored" : ""));
    command_say(command, "age", duration("", found->age_seconds, ""));
    int64_t left = found->lifetime_seconds - found->age_seconds;
    command_say(command, "freshness",
                found->always_checked_for
                    ? json_text_format("%s, so the origin is asked each time", found->always_checked_for)
                : left > 0 ? duration("fresh for another ", left, "")
                           : duration("stale for ", -left, ", so the origin is asked first"));
}

static void say_rule(struct command *command, const char *name, const char *verdict, const struct findings *found)
{
    struct span why = SPAN_EMPTY;
    if (found->path_is_ambiguous)
        why = SPAN(", which looks at the path, since servers differ on where its .. leads");
    else if (found->rule_path.length)
        why = arena_format(&command->arena, "%s a server may read the path as %s",
                           found->rule_file ? ", since" : " and", found->rule_path.data);
    command_say(command, name,
                found->rule_file
                    ? json_text_format("%s by %s:%u%.*s", verdict, found->rule_file, found->rule_line, SPAN_ARGS(why))
                    : json_text_format("%s by default, since no line matches%.*s", verdict, SPAN_ARGS(why)));
}

static void say_refusal(struct command *command, struct span token)
{
    const struct reason *reason = reason_named(token);
    command_say(command, "cacheable", json_false());
    command_say(command, "reason", json_text_format("%s (%.*s)", reason->meaning, SPAN_ARGS(token)));
    command_say(command, "to_change_that", json_string(reason->remedy ? reason->remedy : "there is no setting for it"));
}

static enum step_result step_after_second_look(struct command *command)
{
    const struct findings *fetched = &((struct explanation *)command->state)->fetched;
    say_entry(command, &command->probe.findings.cache);
    if (fetched->error.length)
        return STEP_FINISHED;
    if (fetched->detail.length)
        say_refusal(command, fetched->detail);
    else if (command->probe.findings.cache.has_entry)
        command_say(command, "cacheable", json_true());
    else if (!fetched->complete)
        command_say(command, "reason", json_string("the download was cut short, or took more than 64 MB or a minute"));
    else if (fetched->code == LOG_TCP_MISS)
        say_refusal(command, SPAN("dropped"));
    return STEP_FINISHED;
}

static enum step_result step_after_fetch(struct command *command)
{
    struct explanation *explanation = command->state;
    const struct findings *fetched = &command->probe.findings;
    explanation->fetched = *fetched;
    if (fetched->is_refused_by_rewriter) {
        command_say(command, "fetched", json_text_format("denied for url_rewrite_program: %s", fetched->error.data));
        return STEP_FINISHED;
    }
    if (fetched->code == LOG_TCP_DENIED || fetched->code == LOG_TCP_DENIED_REPLY) {
        say_rule(command, "fetched", "denied", fetched);
        return STEP_FINISHED;
    }
    if (fetched->status == 0)
        return command_fail(command, json_string("the origin did not answer within a minute"));
    command_say(command, "fetched",
                fetched->error.length ? json_text_format("failed with %u: %s", fetched->status, fetched->error.data)
                                      : json_text_format("just now, with status %u", fetched->status));
    if (fetched->location.length)
        command_say(command, "location", json_text(fetched->location));
    return ask(command, PROBE_LOOKUP, &explanation->url, step_after_second_look);
}

static enum step_result step_after_lookup(struct command *command)
{
    struct explanation *explanation = command->state;
    const struct cache_findings *found = &command->probe.findings.cache;
    if (explanation->may_fetch && !found->has_entry && !found->marker.variant_count)
        return ask(command, PROBE_FETCH, &explanation->url, step_after_fetch);
    say_entry(command, found);
    return STEP_FINISHED;
}

/* Returns whether some user at that address may get through. */
static bool say_verdict(struct command *command, const char *name)
{
    const struct findings *found = &command->probe.findings;
    const char *verdict = found->verdict == VERDICT_ALLOW       ? "allowed"
                          : found->verdict == VERDICT_CHALLENGE ? "asked to log in"
                                                                : "denied";
    say_rule(command, name, verdict, found);
    return found->verdict == VERDICT_ALLOW || found->verdict == VERDICT_CHALLENGE;
}

static enum step_result step_after_rules(struct command *command)
{
    struct explanation *explanation = command->state;
    explanation->may_fetch = say_verdict(command, "access");
    return ask(command, PROBE_LOOKUP, &explanation->url, step_after_lookup);
}

static bool some_port_bumps(const struct config *config)
{
    for (size_t i = 0; i < config->port_count; i++)
        if (config->ports[i].ssl_bump)
            return true;
    return false;
}

static enum step_result step_after_connect_rules(struct command *command)
{
    struct explanation *explanation = command->state;
    bool bumps = some_port_bumps(worker.config);
    if (say_verdict(command, bumps ? "connect" : "access")) {
        if (bumps) {
            command_say(command, "note", json_string("what follows holds where ssl_bump decrypts this site"));
            return ask(command, PROBE_ACCESS, &explanation->url, step_after_rules);
        }
        command_say(command, "cacheable", json_false());
        command_say(command, "reason", json_string("HTTPS passes through a tunnel, still encrypted"));
        command_say(command, "to_change_that", json_string("ssl-bump on the http_port, and ssl_bump rules"));
    }
    return ask(command, PROBE_LOOKUP, &explanation->url, step_after_lookup);
}

enum step_result explain_begin(struct command *command)
{
    struct explanation *explanation = command->state = arena_zeroed(&command->arena, sizeof(*explanation));
    struct url *url = &explanation->url;
    if (!address_parse(command->option, &explanation->request.client))
        return command_fail(command, json_text_format("'%.*s' is not an IP address", SPAN_ARGS(command->option)));
    if (!command_read_url(command, url))
        return STEP_FINISHED;
    command_say(command, "url", json_text(url->text));
    command_say(command, "client", json_text(command->option));
    if (!span_equals(url->scheme, SPAN("https")))
        return ask(command, PROBE_ACCESS, url, step_after_rules);

    struct span target = arena_format(&command->arena, "%.*s:%u", SPAN_ARGS(url->host), url->port);
    return ask(command, PROBE_ACCESS, &(struct url){ .text = target }, step_after_connect_rules);
}
