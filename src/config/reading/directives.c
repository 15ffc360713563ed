#include "config/reading/directives.h"

enum {
    SUGGESTED_NAME_BYTES_MAX = 63,
    SUGGESTED_EDITS_MAX = 2
};

const struct topic *const topics[] = {
    &port_topic,       &service_topic, &access_topic, &store_topic, &caching_topic,
    &forwarding_topic, &network_topic, &header_topic, &tls_topic,   &helper_topic,
    &page_topic,       &log_topic,     NULL,
};

void parse_switch(struct parser *parser, void *field)
{
    parser_switch(parser, field);
}

void parse_size(struct parser *parser, void *field)
{
    parser_size(parser, field);
}

void parse_duration(struct parser *parser, void *field)
{
    parser_duration(parser, field);
}

void parse_timeout(struct parser *parser, void *field)
{
    if (parser_duration(parser, field) && *(int64_t *)field == 0)
        parser_error(parser, "%s must be longer than zero; write a time such as 30 seconds", parser->directive->name);
}

void parse_path(struct parser *parser, void *field)
{
    parser_path(parser, field);
}

void parse_text(struct parser *parser, void *field)
{
    *(const char **)field = parser_rest(parser).data;
}

static const struct directive *find_directive(struct span name, const struct topic **found_in)
{
    for (const struct topic *const *topic = topics; *topic; topic++) {
        *found_in = *topic;
        for (const struct directive *row = (*topic)->directives; row->name; row++)
            if (span_equals_nocase(span_of(row->name), name) ||
                (row->older_names && parser_find_name(row->older_names, ' ', name) >= 0))
                return row;
    }
    return NULL;
}

static const struct foreign_directives *find_foreign(const struct foreign_directives *row, struct span name)
{
    while (row->names && parser_find_name(row->names, ' ', name) < 0)
        row++;
    return row->names ? row : NULL;
}

static size_t edit_distance(struct span typed, struct span known)
{
    size_t row[SUGGESTED_NAME_BYTES_MAX + 1];
    for (size_t i = 0; i <= typed.length; i++)
        row[i] = i;
    for (size_t k = 0; k < known.length; k++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= typed.length; i++) {
            size_t replaced = diagonal + (ascii_lower(typed.data[i - 1]) != known.data[k]);
            diagonal = row[i];
            row[i] = MIN(replaced, MIN(row[i], row[i - 1]) + 1);
        }
    }
    return row[typed.length];
}

struct suggestion {
    struct span typed, best;
    size_t distance;
};

static void consider(struct suggestion *suggestion, const char *names)
{
    for (struct span rest = span_of(names); rest.length;) {
        struct span name = span_cut(&rest, ' ');
        size_t distance = edit_distance(suggestion->typed, name);
        if (distance < suggestion->distance)
            *suggestion = (struct suggestion){ suggestion->typed, name, distance };
    }
}

/* The known name that is closest to the one typed, or nothing if none is close. */
static struct span likely_meant(struct span name)
{
    struct suggestion suggestion = { span_first(name, SUGGESTED_NAME_BYTES_MAX), .distance = SUGGESTED_EDITS_MAX + 1 };
    consider(&suggestion, "include");
    for (const struct topic *const *topic = topics; *topic; topic++)
        for (const struct directive *row = (*topic)->directives; row->name; row++)
            consider(&suggestion, row->name);
    for (const struct foreign_directives *row = directives_without_effect; row->names; row++)
        consider(&suggestion, row->names);
    for (const struct foreign_directives *row = directives_refused; row->names; row++)
        consider(&suggestion, row->names);
    return suggestion.best;
}

static void reject_unknown(struct parser *parser, struct span name)
{
    struct span meant = parser->report->error_count < REPORT_LINES_MAX ? likely_meant(name) : SPAN_EMPTY;
    if (meant.length)
        parser_error(parser, "unknown directive '%.*s'; did you mean %.*s?", SHOWN(name), SPAN_ARGS(meant));
    else
        parser_error(parser, "unknown directive '%.*s'; remove the line, or see rockpool.conf(5) for the known ones",
                     SHOWN(name));
}

static void apply_foreign(struct parser *parser, struct span name)
{
    const struct foreign_directives *harmless = find_foreign(directives_without_effect, name);
    const struct foreign_directives *refused = find_foreign(directives_refused, name);
    if (harmless)
        parser_notice(parser, "%.*s has no effect: %s", SPAN_ARGS(name), harmless->reason);
    else if (!refused)
        reject_unknown(parser, name);
    else if (!refused->harmless_value || !parser_take(parser, span_of(refused->harmless_value)))
        parser_error(parser, "%.*s is not supported: %s", SPAN_ARGS(name), refused->reason);
}

static void apply(struct parser *parser, const struct directive *directive)
{
    parser->directive = directive;
    directive->parse(parser, (char *)parser->config + directive->offset);
    struct span extra = parser_word(parser);
    const struct topic *topic;
    if (extra.length && directive->parse == parse_size && find_directive(extra, &topic) && topic == &store_topic)
        parser_notice(parser, "%.*s is skipped, as Squid skips it; give it a line of its own", SPAN_ARGS(extra));
    else if (extra.length)
        parser_reject(parser, extra, "understood here");
}

static bool is_passed_over(const struct parser *parser, const struct directive *directive, struct span name)
{
    if (!parser->only)
        return false;
    struct span meant = directive ? span_of(directive->name) : likely_meant(name);
    return parser_find_name(parser->only, ' ', meant) < 0 && !span_equals(meant, SPAN("include"));
}

void directives_apply(struct parser *parser, struct span name, bool is_for_first_worker)
{
    const struct topic *topic;
    const struct directive *directive = find_directive(name, &topic);
    if (is_passed_over(parser, directive, name))
        return;
    if (!directive) {
        apply_foreign(parser, name);
    } else if (!parser->line_is_for_some_workers) {
        apply(parser, directive);
    } else if (topic->per_worker == PER_WORKER_REFUSED) {
        parser_error(parser,
                     "this %s is for only some workers, but all of rockpool's have the same rules; make it "
                     "independent of ${process_number}",
                     directive->name);
    } else {
        bool shared = topic->per_worker == PER_WORKER_SHARED;
        parser_notice(parser, "all workers share the %s of %s", directive->name, shared ? "each" : "the first");
        if (shared || is_for_first_worker)
            apply(parser, directive);
    }
}

void directives_start(struct parser *parser)
{
    parser->place = (struct line_place){ "built-in" };
    for (const struct topic *const *topic = topics; *topic; topic++) {
        for (const struct directive *row = (*topic)->directives; row->name; row++) {
            if (row->default_value) {
                parser->rest = span_of(row->default_value);
                apply(parser, row);
            }
        }
        if ((*topic)->start)
            (*topic)->start(parser);
    }
}

void directives_finish(struct parser *parser)
{
    for (const struct topic *const *topic = topics; *topic; topic++) {
        parser->place = (struct line_place){ 0 };
        if ((*topic)->finish)
            (*topic)->finish(parser);
    }
}
