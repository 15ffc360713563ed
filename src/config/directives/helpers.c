/* The directives about helper programs. */
#include "config/directives/acls.h"
#include "config/reading/machine.h"
#include "config/reading/options.h"

enum {
    CHILDREN_MAX = 10000,
    CONCURRENCY_MAX = 1000000,
};

#define USUAL_EXTRAS "\"%>a/%>A %un %>rm myip=%la myport=%lp\""

#define IN_PROGRAM(member) offsetof(struct helper_program, member)

static const struct line_option children_options[] = {
    { "startup", option_number, IN_PROGRAM(children_startup), 0, CHILDREN_MAX },
    { "idle", option_number, IN_PROGRAM(children_idle), 0, CHILDREN_MAX },
    { "concurrency", option_number, IN_PROGRAM(concurrency), 0, CONCURRENCY_MAX },
    { "queue-size", option_number, IN_PROGRAM(queue_size), 0, INT32_MAX },
    { "on-persistent-overload reservation-timeout" },
    { 0 },
};

static void parse_program(struct parser *parser, void *field)
{
    struct helper_program *program = field;
    program->arguments = NULL;
    if (parser_take(parser, SPAN("none")))
        return;
    size_t count = 0;
    do {
        struct span word;
        if (!parser_string(parser, "the path of a program", &word))
            return;
        *STASH_APPEND(parser->stash, program->arguments, count) = word.data;
    } while (parser_peek(parser).length);
    *STASH_APPEND(parser->stash, program->arguments, count) = NULL;
    const char *problem;
    if (!machine_ask(parser, machine_program, program->arguments[0], &problem).data)
        parser_error(parser, "cannot run the helper %s: %s", program->arguments[0], problem);
}

static void limit_children(struct helper_program *program)
{
    program->children_startup = MIN(program->children_startup, program->children_max);
    program->children_idle = MIN(MAX(program->children_idle, 1), program->children_max);
}

static void parse_children(struct parser *parser, void *field)
{
    struct helper_program *program = field;
    if (parser_number(parser, 1, CHILDREN_MAX, &program->children_max))
        options_read(parser, (struct option_target){ children_options, program }, (struct option_target){ 0 });
    limit_children(program);
}

static void parse_concurrency(struct parser *parser, void *field)
{
    parser_number(parser, 0, CONCURRENCY_MAX, field);
}

static void parse_extras(struct parser *parser, void *field)
{
    parser_format(parser, parser_rest(parser), ENCODE_RAW, false, field);
    format_leave_names_plain(field);
}

static void parse_realm(struct parser *parser, void *field)
{
    char *realm = (char *)parser_rest(parser).data;
    diag_make_printable(realm);
    *(const char **)field = realm;
}

static void parse_count(struct parser *parser, void *field)
{
    parser_number(parser, 1, UINT32_MAX, field);
}

#define IN_SCHEME(member) offsetof(struct auth_scheme, member)

static const struct {
    const char *names;
    directive_parser *parse;
    size_t offset;
} auth_parameters[] = {
    { "program", parse_program, IN_SCHEME(program) },
    { "children", parse_children, IN_SCHEME(program) },
    { "concurrency", parse_concurrency, IN_SCHEME(program.concurrency) },
    { "realm", parse_realm, IN_SCHEME(realm) },
    { "key_extras", parse_extras, IN_SCHEME(key_extras) },
    { "casesensitive", parse_switch, IN_SCHEME(case_sensitive) },
    { "credentialsttl", parse_duration, IN_SCHEME(credentials_ttl_ms) },
    { "nonce_max_duration", parse_timeout, IN_SCHEME(nonce_max_duration_ms) },
    { "nonce_max_count", parse_count, IN_SCHEME(nonce_max_count) },
    { "check_nonce_count", parse_switch, IN_SCHEME(check_nonce_count) },
    { "keep_alive utf8 nonce_garbage_interval nonce_strictness post_workaround" },
};

/* Schemes are offered in the order in which the file first names them. */
static struct auth_scheme *find_scheme(struct parser *parser, enum auth_kind kind)
{
    struct auth_scheme *scheme = parser->auth_schemes;
    scheme += scheme->realm && scheme->kind != kind;
    if (!scheme->realm)
        *scheme = (struct auth_scheme){
            .kind = kind,
            .program = { .children_max = 20, .children_idle = 1 },
            .realm = "Squid proxy-caching web server",
            .credentials_ttl_ms = INT64_C(2) * 3600 * 1000,
            .nonce_max_duration_ms = INT64_C(30) * 60 * 1000,
            .nonce_max_count = 50,
            .check_nonce_count = true,
        };
    return scheme;
}

static void parse_auth_param(struct parser *parser, void *field)
{
    unsigned is_digest;
    if (parser_find_name("ntlm negotiate", ' ', parser_peek(parser)) >= 0) {
        parser_error(parser, "%.*s logins are not supported; use basic or digest", SPAN_ARGS(parser_peek(parser)));
        return;
    }
    if (!parser_choice(parser, "basic|digest", &is_digest))
        return;
    struct auth_scheme *scheme = find_scheme(parser, is_digest ? AUTH_DIGEST : AUTH_BASIC);
    struct span name = parser_word(parser);
    size_t i = 0;
    while (i < COUNT_OF(auth_parameters) && parser_find_name(auth_parameters[i].names, ' ', name) < 0)
        i++;
    if (i == COUNT_OF(auth_parameters)) {
        parser_reject(parser, name, "a parameter from rockpool.conf(5)");
    } else if (auth_parameters[i].parse) {
        auth_parameters[i].parse(parser, (char *)scheme + auth_parameters[i].offset);
    } else {
        parser_notice(parser, "the auth_param %.*s has no effect in rockpool", SPAN_ARGS(name));
        parser->rest = SPAN_EMPTY;
    }
}

struct external_line {
    struct external_acl_type type;
    const char *protocol;
};

#define IN_EXTERNAL(member) offsetof(struct external_line, type.member)

static const struct line_option external_options[] = {
    { "ttl", option_number, IN_EXTERNAL(ttl_seconds), 0, INT32_MAX },
    { "negative_ttl", option_number, IN_EXTERNAL(negative_ttl_seconds), 0, INT32_MAX },
    { "cache", option_number, IN_EXTERNAL(cache_entries), 0, INT32_MAX },
    { "children-max children", option_number, IN_EXTERNAL(program.children_max), 1, CHILDREN_MAX },
    { "children-startup", option_number, IN_EXTERNAL(program.children_startup), 0, CHILDREN_MAX },
    { "children-idle", option_number, IN_EXTERNAL(program.children_idle), 0, CHILDREN_MAX },
    { "concurrency", option_number, IN_EXTERNAL(program.concurrency), 0, CONCURRENCY_MAX },
    { "queue-size", option_number, IN_EXTERNAL(program.queue_size), 0, INT32_MAX },
    { "protocol quote", option_text, offsetof(struct external_line, protocol) },
    { "grace ipv4 ipv6" },
    { 0 },
};

static bool is_external_option(struct span word)
{
    return word.length && ascii_is_letter(word.data[0]) && !span_contains(word, '/');
}

/* The format is the words that start with %. */
static bool read_external_format(struct parser *parser, enum format_encoding encoding, struct format *format)
{
    struct text text = text_in_arena(&parser->stash->arena, parser->rest.length + sizeof(" %DATA"));
    while (span_starts_with(parser_peek(parser), SPAN("%"))) {
        text_add(&text, text.length ? SPAN(" ") : SPAN_EMPTY);
        text_add(&text, parser_word(parser));
    }
    if (text.length == 0)
        return parser_reject(parser, SPAN_EMPTY, "a format, such as %SRC");
    if (!parser_format(parser, text_span(&text), encoding, false, format))
        return false;
    text_add(&text, format_uses(format, FORMAT_ACL_DATA) ? SPAN_EMPTY : SPAN(" %DATA"));
    return parser_format(parser, text_span(&text), encoding, false, format);
}

static void parse_external_acl_type(struct parser *parser, void *field)
{
    struct helper_settings *helpers = field;
    struct external_line *line = arena_zeroed(&parser->stash->arena, sizeof(*line));
    line->type = (struct external_acl_type){
        .name = stash_string(parser->stash, parser_word(parser)),
        .program.children_max = 5,
        .ttl_seconds = 3600,
        .negative_ttl_seconds = UINT64_MAX,
        .cache_entries = 262144,
    };
    line->protocol = "url";
    struct external_acl_type *type = &line->type;
    for (size_t i = 0; i < helpers->external_acl_type_count; i++) {
        if (strcmp(helpers->external_acl_types[i]->name, type->name) == 0) {
            parser_error(parser, "there is an external_acl_type named %s already; give this one another name",
                         type->name);
            return;
        }
    }
    *STASH_APPEND(parser->stash, helpers->external_acl_types, helpers->external_acl_type_count) = type;
    if (!options_read_while(parser, (struct option_target){ external_options, line }, is_external_option))
        return;
    int protocol = parser_find_name("url 3.0 shell 2.5", ' ', span_of(line->protocol));
    if (protocol < 0)
        parser_reject(parser, span_of(line->protocol), "the protocol 2.5 or 3.0");
    else if (read_external_format(parser, protocol < 2 ? ENCODE_URL : ENCODE_SHELL, &type->format) &&
             (!span_equals_nocase(parser_peek(parser), SPAN("none")) ||
              parser_reject(parser, SPAN("none"), "a program")))
        parse_program(parser, &type->program);
    limit_children(&type->program);
    if (type->negative_ttl_seconds == UINT64_MAX)
        type->negative_ttl_seconds = type->ttl_seconds;
}

static bool option_on_timeout(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    int index = parser_find_name("bypass fail retry use_configured_response", ' ', value);
    if (index < 0)
        return option_reject(parser, option, value, "fail, bypass, retry or use_configured_response");
    *(enum rewrite_timeout_action *)field = (enum rewrite_timeout_action)index;
    return true;
}

static void parse_rewrite_timeout(struct parser *parser, void *field)
{
    static const struct line_option options[] = {
        { "on_timeout", option_on_timeout, offsetof(struct rewriter, on_timeout) },
        { "response", option_text, offsetof(struct rewriter, timeout_response) },
        { 0 },
    };
    struct rewriter *rewriter = field;
    if (parser_duration(parser, &rewriter->timeout_ms) &&
        options_read(parser, (struct option_target){ options, rewriter }, (struct option_target){ 0 }) &&
        rewriter->on_timeout == ON_TIMEOUT_RESPOND && !rewriter->timeout_response)
        parser_error(parser, "use_configured_response needs the response; add response=\"TEXT\"");
}

#define PROGRAM_SYNTAX "PATH [ARGUMENT...]"
#define CHILDREN_SYNTAX "NUMBER [startup=N] [idle=N] [concurrency=N] [queue-size=N]"

static const struct directive directives[] = {
    { "auth_param", "basic|digest PARAMETER VALUE", parse_auth_param, 0, NULL,
      "Sets how passwords are checked for proxy_auth ACLs. HELPERS lists the parameters." },
    { "external_acl_type", "NAME [OPTION...] %CODE... " PROGRAM_SYNTAX, parse_external_acl_type, AT(helpers), NULL,
      "Defines a helper that answers ACLs of the type external. The codes say what the helper is sent about each "
      "request; see FORMATS. HELPERS lists the options." },
    { "url_rewrite_program", PROGRAM_SYNTAX, parse_program, AT(helpers.url_rewrite.program), NULL,
      "Names a helper that is asked about each URL, and may change the URL or redirect the client; see HELPERS.",
      "redirect_program" },
    { "url_rewrite_children", CHILDREN_SYNTAX, parse_children, AT(helpers.url_rewrite.program), "20 startup=0 idle=1",
      "NUMBER is the most processes of the url_rewrite_program that each worker may run. startup= is how many run even "
      "without work, and idle= how many more start when all are busy. concurrency= is how many questions a process "
      "gets at once, and queue-size= how many may wait for a process.",
      "redirect_children" },
    { "url_rewrite_concurrency", "NUMBER", parse_concurrency, AT(helpers.url_rewrite.program.concurrency), NULL,
      "This is the older way to write concurrency= on the url_rewrite_children line." },
    { "url_rewrite_access", RULE_SYNTAX, parse_rule, AT(helpers.url_rewrite.access), NULL,
      "Decides which requests the url_rewrite_program is asked about. If there are no such lines, it is asked about "
      "every request.",
      "redirector_access" },
    { "url_rewrite_extras", "\"FORMAT\"", parse_extras, AT(helpers.url_rewrite.extras), USUAL_EXTRAS,
      "What the url_rewrite_program is sent after each URL, in the codes of FORMATS." },
    { "url_rewrite_bypass", "on|off", parse_switch, AT(helpers.url_rewrite.bypass), "off",
      "Says what happens when the queue of the url_rewrite_program is full. With on, the request goes on with its URL "
      "unchanged. With off, it fails.",
      "redirector_bypass" },
    { "url_rewrite_host_header", "on|off", parse_switch, AT(helpers.url_rewrite_host_header), "on",
      "With on, the Host field names the host of the URL that the url_rewrite_program returned. With off, it keeps the "
      "host that the client asked for.",
      "redirect_rewrites_host_header" },
    { "url_rewrite_timeout", "TIME on_timeout=fail|bypass|retry|use_configured_response [response=\"TEXT\"]",
      parse_rewrite_timeout, AT(helpers.url_rewrite), NULL,
      "How long a request waits for the url_rewrite_program. After that, fail gives the client an error, bypass leaves "
      "the URL unchanged, retry asks again, and use_configured_response takes TEXT as the helper's reply." },
    { "store_id_program", PROGRAM_SYNTAX, parse_program, AT(helpers.store_id.program), NULL,
      "Names a helper that chooses the key under which a URL is cached; see HELPERS. For simple cases, "
      "cache_key_rewrite does this without a helper.",
      "storeurl_rewrite_program" },
    { "store_id_children", CHILDREN_SYNTAX, parse_children, AT(helpers.store_id.program), "20 startup=0 idle=1",
      "NUMBER is the most processes of the store_id_program that each worker may run. The options are those of "
      "url_rewrite_children.",
      "storeurl_rewrite_children" },
    { "store_id_access", RULE_SYNTAX, parse_rule, AT(helpers.store_id.access), NULL,
      "Decides which requests the store_id_program is asked about. If there are no such lines, it is asked about every "
      "request.",
      "storeurl_access storeurl_rewrite_access" },
    { "store_id_extras", "\"FORMAT\"", parse_extras, AT(helpers.store_id.extras), USUAL_EXTRAS,
      "What the store_id_program is sent after each URL, in the codes of FORMATS." },
    { "store_id_bypass", "on|off", parse_switch, AT(helpers.store_id.bypass), "on",
      "Says what happens when the queue of the store_id_program is full. With on, the response is cached under its own "
      "URL. With off, the request fails.",
      "storeurl_rewrite_bypass" },
    { 0 },
};

static void finish(struct parser *parser)
{
    struct helper_settings *helpers = &parser->config->helpers;
    helpers->url_rewrite.access.allows_when_empty = helpers->store_id.access.allows_when_empty = true;
    helpers->url_rewrite.access.allows_in_doubt = true; /* the helper may be a filter */
    for (size_t i = 0; i < COUNT_OF(parser->auth_schemes); i++)
        if (parser->auth_schemes[i].program.arguments)
            helpers->auth_schemes[helpers->auth_scheme_count++] = parser->auth_schemes[i];
}

const struct topic helper_topic = { "Helpers", directives, NULL, finish };
