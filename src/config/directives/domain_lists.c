#include "config/directives/domain_lists.h"

/* What to do about a value that cannot be obeyed. */
static const char for_exceptions[] = "put exceptions in a list of their own, and allow that first";
static const char for_options[] =
    "Adblock's options are for browsers, so remove them or the line, or get the list in a form for DNS";
static const char for_paths[] = "it is about less than a whole host, so match it with url_regex";
static const char for_patterns[] =
    "match a pattern with dstdom_regex, or write .example.org for a domain and all below it";
static const char for_unicode[] = "write an international name in its xn-- form";
static const char for_others[] =
    "write one name a line, such as example.org, or .example.org for a domain and all below it";

struct unread_values {
    size_t count;
    struct line_place place; /* of the first, like the next two */
    struct span value;
    const char *advice;
};

struct reading {
    struct parser *parser;
    struct acl *acl;
    bool has_plain_name, has_adblock_header, has_wildcard;
    struct unread_values names, strays;
};

bool domain_lists_is_plain(struct span value)
{
    for (size_t i = 0; i < value.length; i++) {
        char byte = value.data[i];
        if (!ascii_is_letter(byte) && !ascii_is_digit(byte) && byte != '.' && byte != '-' && byte != '_')
            return false;
    }
    return true;
}

static bool is_address(struct span value)
{
    struct ip_address address;
    return address_parse(value, &address);
}

static bool has_inner_dot(struct span name)
{
    return name.length > 2 && span_contains(span_skip(span_first(name, name.length - 1), 1), '.');
}

static bool has_any(struct span text, const char *bytes)
{
    for (; *bytes; bytes++)
        if (span_contains(text, *bytes))
            return true;
    return false;
}

static bool take_suffix(struct span *text, char byte)
{
    bool is_there = text->length && text->data[text->length - 1] == byte;
    text->length -= is_there;
    return is_there;
}

static bool is_one_of(const char *names, struct span word)
{
    return parser_find_name(names, ' ', word) >= 0;
}

/* As "example.org/page" or "example.org:81". With only wildcards after the host, it is about all of it. */
static bool is_part_of_host(struct span value)
{
    struct span rest = value;
    while (rest.length && !has_any(span_first(rest, 1), "/:?"))
        rest = span_skip(rest, 1);
    struct span host = span_first(value, value.length - rest.length);
    while (rest.length && has_any(span_first(rest, 1), "/:?*^|"))
        rest = span_skip(rest, 1);
    return has_inner_dot(host) && !has_any(host, ",;^$") && rest.length && rest.data[0] != '$';
}

static const char *advice_for(struct span name)
{
    if (is_part_of_host(name))
        return for_paths;
    if (has_any(name, "*^$\\[(|"))
        return for_patterns;
    for (size_t i = 0; i < name.length; i++)
        if ((uint8_t)name.data[i] > 0x7f)
            return for_unicode;
    return for_others;
}

/* Like all that follow, returns NULL or the advice. */
static const char *add_name(struct reading *reading, struct span name, bool with_all_below)
{
    bool is_wild = span_take_prefix(&name, SPAN("*.")) || span_take_prefix(&name, SPAN("+."));
    with_all_below |= is_wild || span_take_prefix(&name, SPAN("."));
    if (!name.length || name.data[0] == '.' || !(domain_lists_is_plain(name) || is_address(name)))
        return advice_for(name);
    if (is_wild && !reading->has_wildcard)
        parser_notice(reading->parser, "*.example.org is read as .example.org: that domain itself, and all below it");
    reading->has_wildcard |= is_wild;
    char storage[1 + URL_HOST_BYTES_MAX];
    struct text value = TEXT_IN(storage);
    text_add(&value, with_all_below ? SPAN(".") : SPAN_EMPTY);
    text_add(&value, name);
    return value.overflowed ? for_others : reading->acl->type->values->add(reading->acl, text_span(&value));
}

/* rule follows the ||. */
static const char *add_adblock_rule(struct reading *reading, struct span rule)
{
    if (is_part_of_host(rule))
        return for_paths;
    struct span name = span_cut(&rule, '$');
    while (rule.length)
        if (!is_one_of("important all", span_cut(&rule, ',')))
            return for_options;
    take_suffix(&name, '|');
    if (!take_suffix(&name, '^'))
        take_suffix(&name, '/');
    return add_name(reading, name, true);
}

/* rest is NAME/NAME/.../TARGET, where a server's target of # means "as usual". */
static const char *add_dnsmasq_names(struct reading *reading, struct span rest, bool is_server)
{
    if (!span_contains(rest, '/'))
        return for_others;
    if (is_server && rest.data[rest.length - 1] == '#')
        return for_exceptions;
    const char *advice = NULL;
    while (!advice && span_contains(rest, '/'))
        advice = add_name(reading, span_cut(&rest, '/'), true);
    return advice;
}

static const char *add_unbound_zone(struct reading *reading, struct span rest)
{
    struct span name = http_unquote(span_next_word(&rest));
    if (!is_one_of("static deny refuse redirect inform_deny inform_redirect always_refuse always_nxdomain always_null "
                   "always_nodata always_deny",
                   span_next_word(&rest)))
        return for_exceptions;
    return add_name(reading, name, true);
}

static const char *add_url(struct reading *reading, struct span url)
{
    span_cut(&url, ':');
    url = span_skip(url, strlen("//"));
    take_suffix(&url, '/');
    return add_name(reading, url, false);
}

/* A row of a table, such as "7,example.org" or "DOMAIN-SUFFIX,example.org", is not a list of names. */
static const char *add_separated_names(struct reading *reading, struct span word)
{
    char separator = span_contains(word, ',') ? ',' : ';';
    for (struct span rest = word; rest.length;) {
        struct span name = span_cut(&rest, separator);
        if (name.length && !has_inner_dot(name))
            return advice_for(word);
    }
    while (word.length) {
        struct span name = http_unquote(span_cut(&word, separator));
        if (name.length && add_name(reading, name, false))
            return for_others;
    }
    return NULL;
}

static const char *add_word(struct reading *reading, struct span word)
{
    if (domain_lists_is_plain(word) || is_address(word)) {
        const char *problem = reading->acl->type->values->add(reading->acl, word);
        if (problem)
            parser_error(reading->parser, "bad %s value '%.*s': %s", reading->acl->type->name, SHOWN(word), problem);
        reading->has_plain_name |= has_inner_dot(word) || span_contains(word, ':');
        return NULL;
    }
    if (span_starts_with(word, SPAN("@@")))
        return for_exceptions;
    if (span_take_prefix(&word, SPAN("||")))
        return add_adblock_rule(reading, word);
    bool is_server = span_take_prefix(&word, SPAN("server=/")) || span_take_prefix(&word, SPAN("local=/"));
    if (is_server || span_take_prefix(&word, SPAN("address=/")))
        return add_dnsmasq_names(reading, word, is_server);
    if (url_is_absolute(word))
        return add_url(reading, word);
    word = span_cut(&word, '#');
    while (take_suffix(&word, ',') || take_suffix(&word, ';'))
        continue;
    if (!word.length)
        return NULL;
    if (has_any(word, ",;"))
        return add_separated_names(reading, word);
    word = http_unquote(word);
    if (has_inner_dot(word))
        take_suffix(&word, '/');
    return add_name(reading, word, false);
}

/* Whether a value that cannot be obeyed is about no whole host, so that a list of names is complete without it. */
static bool is_stray(struct span value, const char *advice)
{
    bool is_file_name = value.data[0] == '/' && value.data[value.length - 1] != '/';
    bool may_hold_name = !is_file_name && span_contains(span_first(value, value.length - 1), '.');
    return advice == for_paths || !(may_hold_name || has_any(value, "*^|"));
}

static void note(struct reading *reading, struct span value, const char *advice)
{
    if (!advice)
        return;
    struct unread_values *unread = is_stray(value, advice) ? &reading->strays : &reading->names;
    if (!unread->count++)
        *unread = (struct unread_values){ 1, reading->parser->place, value, advice };
}

static bool is_comment(struct span line)
{
    return !line.length || has_any(span_first(line, 1), "#!;") || span_starts_with(line, SPAN("// "));
}

/* As "example.org##.banner", which changes how a page looks and blocks no request. */
static bool is_cosmetic(struct span line)
{
    struct span rest = span_next_word(&line);
    span_cut(&rest, '#');
    while (rest.length && has_any(span_first(rest, 1), "@?$%"))
        rest = span_skip(rest, 1);
    return rest.length > 1 && rest.data[0] == '#';
}

static bool is_machines_own_name(struct span name)
{
    return is_one_of("localhost localhost.localdomain local broadcasthost", name) || is_address(name) ||
           (!has_inner_dot(name) && span_take_prefix(&name, SPAN("ip6-")));
}

/* Any other list may hold an address and a name on one line, and mean both. */
static bool is_hosts_file(struct span text)
{
    bool blocks = false;
    while (text.length) {
        struct span line = span_trim(span_cut(&text, '\n'));
        if (is_comment(line))
            continue;
        struct span zone = span_next_word(&line), address = span_cut(&zone, '%'), name = span_next_word(&line);
        if (!is_address(address) || is_comment(name))
            return false;
        blocks = blocks || (is_one_of("0.0.0.0 127.0.0.1 :: ::1", address) && !is_machines_own_name(name));
    }
    return blocks;
}

static void add_line(struct reading *reading, struct span line, bool is_of_hosts)
{
    struct parser *parser = reading->parser;
    struct span rest = line;
    if (is_comment(line) || is_cosmetic(line) || span_equals(line, SPAN("server:")))
        return;
    if (span_take_prefix(&rest, SPAN("[Adblock"))) {
        reading->has_adblock_header = true;
    } else if (span_take_prefix(&rest, SPAN("local-zone:"))) {
        note(reading, line, add_unbound_zone(reading, rest));
    } else {
        reading->has_plain_name |= domain_lists_is_plain(line);
        parser->rest = line;
        if (is_of_hosts)
            parser_word(parser);
        for (struct span word; parser_next(parser, &word);)
            if (!is_of_hosts || !is_machines_own_name(word))
                note(reading, word, add_word(reading, word));
    }
}

void domain_lists_add_file(struct parser *parser, struct acl *acl, struct span text)
{
    struct reading reading = { parser, acl };
    for (bool is_of_hosts = is_hosts_file(text); text.length; parser->place.line++)
        add_line(&reading, span_trim(span_cut(&text, '\n')), is_of_hosts);
    const struct unread_values *unread = reading.names.count ? &reading.names : &reading.strays;
    if (!unread->count)
        return;
    parser->place = unread->place;
    if (!reading.names.count && reading.has_plain_name && !reading.has_adblock_header)
        parser_notice(parser, "'%.*s' is no host name, so it matches nothing in ACL %s (such values: %zu); %s",
                      SHOWN(unread->value), acl->name, unread->count, unread->advice);
    else
        parser_error(parser, "'%.*s' is no host name, so ACL %s cannot obey this list (such values: %zu); %s",
                     SHOWN(unread->value), acl->name, unread->count, unread->advice);
}

void domain_lists_add_value(struct parser *parser, struct acl *acl, struct span value)
{
    const char *advice = add_word(&(struct reading){ parser, acl }, value);
    if (advice && !is_stray(value, advice))
        parser_error(parser, "bad %s value '%.*s': %s", acl->type->name, SHOWN(value), advice);
    else if (advice)
        parser_notice(parser, "a value of ACL %s is no host name, so it matches nothing; %s", acl->name,
                      value.data[0] == '/' ? "write a list's file in double quotes" : advice);
}
