/* The directives about logs. */
#include "config/directives/acls.h"
#include "config/directives/network.h"
#include "config/reading/lines.h"
#include "config/reading/machine.h"
#include "config/reading/options.h"

#include <syslog.h>

#define SQUID_LOG_FOLDER "/var/log/squid"
#define ROTATE_AS_OTHERS UINT64_MAX

enum {
    ROTATED_FILES_MAX = 10000
};

static const struct {
    const char *name, *text;
} built_in_formats[] = {
    { "squid", "%ts.%03tu %6tr %>a %Ss/%03>Hs %<st %rm %ru %[un %Sh/%<a %mt" },
    { "common", "%>a - %[un [%tl] \"%rm %ru HTTP/%rv\" %>Hs %<st %Ss:%Sh" },
    { "combined", "%>a - %[un [%tl] \"%rm %ru HTTP/%rv\" %>Hs %<st \"%{Referer}>h\" \"%{User-Agent}>h\" %Ss:%Sh" },
    { "referrer", "%ts.%03tu %>a %{Referer}>h %ru" },
    { "useragent", "%>a [%tl] \"%{User-Agent}>h\"" },
    { "json",
      "{\"time\":%ts.%03tu,\"duration_ms\":%Jtr,\"client\":%J>a,\"result\":%JSs,\"status\":%J>Hs,\"bytes\":%J<st,"
      "\"method\":%Jrm,\"url\":%Jru,\"user\":%Jun,\"hierarchy\":%JSh,\"server\":%J<a,\"content_type\":%Jmt}" },
};

struct named_format {
    struct named_format *older;
    struct span name;
    struct format format;
};

static struct format *add_format(struct parser *parser, struct span name)
{
    struct named_format *named = arena_zeroed(&parser->stash->arena, sizeof(*named));
    named->older = parser->log_formats;
    named->name = arena_copy(&parser->stash->arena, name);
    parser->log_formats = named;
    return &named->format;
}

static const struct named_format *find_format(const struct parser *parser, struct span name)
{
    const struct named_format *named = parser->log_formats;
    while (named && !span_equals(named->name, name))
        named = named->older;
    return named;
}

static void parse_logformat(struct parser *parser, void *field)
{
    struct span name = parser_word(parser), text = span_trim(parser->rest);
    parser->rest = SPAN_EMPTY;
    if (text.length)
        parser_format(parser, text, ENCODE_RAW, true, add_format(parser, name));
    else
        parser_reject(parser, text, "a name and a format");
}

static bool read_log_path(struct parser *parser, const char **path)
{
    parser->rest = span_trim(parser->rest);
    /* daemon: asks for writing outside the workers, which is how every log is written. */
    if (!span_take_prefix(&parser->rest, SPAN("stdio:")) && !span_take_prefix(&parser->rest, SPAN("daemon:"))) {
        struct span word = parser_peek(parser), folders = word;
        if (span_contains(span_cut(&folders, '/'), ':'))
            return parser_reject(parser, word, "a place that rockpool can log to");
    }
    return parser_path(parser, path);
}

/* syslog, or syslog:facility.priority, where either may be missing. */
static bool read_syslog(struct parser *parser, int *priority)
{
    static const int facilities[] = { LOG_AUTH,   LOG_AUTHPRIV, LOG_DAEMON, LOG_USER,   LOG_LOCAL0, LOG_LOCAL1,
                                      LOG_LOCAL2, LOG_LOCAL3,   LOG_LOCAL4, LOG_LOCAL5, LOG_LOCAL6, LOG_LOCAL7 };
    int facility = LOG_DAEMON, level = LOG_INFO;
    struct span names = parser_word(parser);
    for (span_cut(&names, ':'); names.length;) {
        struct span name = span_cut(&names, span_contains(names, '|') ? '|' : '.');
        span_take_prefix(&name, SPAN("LOG_"));
        int index = parser_find_name(
            "auth authpriv daemon user local0 local1 local2 local3 local4 local5 local6 local7", ' ', name);
        if (index >= 0)
            facility = facilities[index];
        else if ((level = parser_find_name("emerg alert crit err warning notice info debug", ' ', name)) < 0)
            return parser_reject(parser, name, "a syslog facility or priority");
    }
    *priority = facility | level;
    return true;
}

static bool read_destination(struct parser *parser, struct access_log *log)
{
    struct span place = parser_peek(parser), module = span_cut(&place, ':');
    if (span_equals_nocase(module, SPAN("syslog"))) {
        log->module = LOG_TO_SYSLOG;
        return read_syslog(parser, &log->syslog_priority);
    }
    if (span_equals_nocase(module, SPAN("udp"))) {
        log->module = LOG_TO_UDP;
        parser_word(parser);
        span_take_prefix(&place, SPAN("//"));
        return network_resolve_endpoint(parser, place, &log->receiver);
    }
    bool valid = read_log_path(parser, &log->path);
    log->module = log->path ? LOG_TO_FILE : LOG_TO_NONE;
    return valid;
}

struct log_line {
    struct access_log log;
    const char *format_name;
};

static const struct line_option log_options[] = {
    { "logformat", option_text, offsetof(struct log_line, format_name) },
    { "rotate", option_number, offsetof(struct log_line, log.rotate), 0, ROTATED_FILES_MAX },
    { "buffer-size on-error" },
    { 0 },
};

static bool is_log_option(struct span word)
{
    return span_contains(word, '=');
}

static bool read_format(struct parser *parser, struct log_line *line)
{
    struct span word = parser_peek(parser);
    if (word.length && !is_log_option(word) && word.data[0] != '!' &&
        (find_format(parser, word) || !acls_find(parser, word)))
        line->format_name = stash_string(parser->stash, parser_word(parser));
    if (!options_read_while(parser, (struct option_target){ log_options, line }, is_log_option))
        return false;
    const struct named_format *named = find_format(parser, span_of(line->format_name));
    if (!named)
        return parser_error(parser, "there is no logformat named '%s'; define it above this line", line->format_name);
    line->log.format = &named->format;
    line->log.is_native = !named->older;
    return true;
}

static void parse_access_log(struct parser *parser, void *field)
{
    struct log_settings *logs = field;
    struct log_line line = { .log.rotate = ROTATE_AS_OTHERS, .format_name = "squid" };
    parser->has_access_log = true;
    if (!read_destination(parser, &line.log) || !read_format(parser, &line) ||
        !acls_read_conditions(parser, &line.log.when))
        return;
    if (logs->access_count == ACCESS_LOGS_MAX)
        parser_error(parser, "there can be at most %d access_log lines; remove this one", ACCESS_LOGS_MAX);
    else
        *STASH_APPEND(parser->stash, logs->access, logs->access_count) = line.log;
}

static void parse_cache_log(struct parser *parser, void *field)
{
    const char **path = field;
    if (read_log_path(parser, path) && !*path)
        *path = "/dev/null";
}

static void parse_rotate(struct parser *parser, void *field)
{
    parser_number(parser, 0, ROTATED_FILES_MAX, field);
}

static void parse_netmask(struct parser *parser, void *field)
{
    struct span word = parser_word(parser);
    if (!address_parse(word, field) || !address_is_v4(field))
        parser_reject(parser, word, "a mask such as 255.255.255.0");
}

static const struct directive directives[] = {
    { "access_log",
      "[stdio:|daemon:]PATH|syslog:FACILITY.PRIORITY|udp://HOST:PORT|none [FORMAT] [rotate=N] [[!]ACL...]",
      parse_access_log, AT(logs), NULL,
      "Logs a line for each request that the ACLs match; see ACCESS LOG. The ACLs never wait for a lookup. A request "
      "that matches a line with none goes to no later log. FORMAT may be written logformat=FORMAT, and rotate= "
      "overrides logfile_rotate. There can be 16 such lines. By default there is no access log, but a configuration in "
      "/etc/squid logs to " SQUID_LOG_FOLDER "/access.log.",
      "cache_access_log" },
    { "logformat", "NAME FORMAT", parse_logformat, 0, NULL,
      "Defines a format that later access_log lines can use by its NAME. The format is the rest of the line; see "
      "FORMATS." },
    { "strip_query_terms", "on|off", parse_switch, AT(strip_query_terms), "on",
      "With on, the access log leaves out what follows the ? of a URL, because that often holds secrets." },
    { "client_netmask", "MASK", parse_netmask, AT(logs.client_netmask), "255.255.255.255",
      "Logs show only the bits of an IPv4 client's address that are set in MASK. For example, 255.255.255.0 hides the "
      "last number." },
    { "log_uses_indirect_client", "on|off", parse_switch, AT(logs.log_uses_indirect_client), "on",
      "With on, logs show the client's address that follow_x_forwarded_for found. With off, they show the address that "
      "is directly connected." },
    { "cache_log", "[stdio:]PATH", parse_cache_log, AT(cache_log), NULL,
      "The file for rockpool's own messages, such as warnings. By default they go to standard error, which is closed "
      "when rockpool goes into the background. For a configuration in /etc/squid, the default is " SQUID_LOG_FOLDER
      "/cache.log." },
    { "logfile_rotate", "NUMBER", parse_rotate, AT(logs.logfile_rotate), "10",
      "How many old files of each log rockpool -k rotate keeps, as PATH.0, PATH.1 and so on. With 0, that command only "
      "reopens the logs." },
    { 0 },
};

static void start(struct parser *parser)
{
    for (size_t i = 0; i < COUNT_OF(built_in_formats); i++)
        parser_format(parser, span_of(built_in_formats[i].text), ENCODE_RAW, true,
                      add_format(parser, span_of(built_in_formats[i].name)));
}

/* Where the logs of a configuration that names none go, or NULL. */
static const char *default_folder(struct parser *parser)
{
    if (!parser->path)
        return machine_try(parser, machine_cache_folder, parser->service_name).data;
    bool is_squids = span_starts_with(span_of(parser->path), SPAN("/etc/squid/"));
    return is_squids && machine_try(parser, machine_file_kind, SQUID_LOG_FOLDER).data ? SQUID_LOG_FOLDER : NULL;
}

static void finish(struct parser *parser)
{
    struct log_settings *logs = &parser->config->logs;
    const char *folder = default_folder(parser);
    if (folder && !parser->has_access_log) {
        lines_read(parser, "built-in", SPAN("access_log access.log"));
        logs->access[0].path = stash_format(parser->stash, "%s/access.log", folder);
    }
    if (folder && parser->path && !parser->config->cache_log)
        parser->config->cache_log = SQUID_LOG_FOLDER "/cache.log";
    while (logs->access_count && logs->access[logs->access_count - 1].module == LOG_TO_NONE)
        logs->access_count--;
    for (size_t i = 0; i < logs->access_count; i++) {
        struct access_log *log = &logs->access[i];
        if (log->rotate == ROTATE_AS_OTHERS)
            log->rotate = logs->logfile_rotate;
        logs->needs_response |= log->when.condition_count || format_uses(log->format, FORMAT_RESPONSE_FIELD) ||
                                format_uses(log->format, FORMAT_RESPONSE_HEAD_BYTES);
    }
}

const struct topic log_topic = { "Logs", directives, start, finish, PER_WORKER_FIRST };
