/* Squid reads its file once in each process, and these may see different lines. rockpool has one configuration, so it
 * notes which workers each line is meant for, and lets the directive's topic say what becomes of a line for only some.
 */
#include "config/reading/lines.h"

#include "config/reading/directives.h"
#include "config/reading/machine.h"

enum {
    INCLUDE_DEPTH_MAX = 16,
    INCLUDES_MAX = 10000,
    IF_DEPTH_MAX = 16,
};

/* Bit 0 is worker 1. */
__extension__ typedef unsigned __int128 worker_set;
_Static_assert(WORKERS_MAX <= 128, "a set of workers is one number");

struct conditional {
    worker_set outside; /* those that see the lines around it */
    unsigned line;
    bool has_else;
};

struct config_file {
    struct parser *parser;
    worker_set workers; /* that see the current line */
    struct conditional conditionals[IF_DEPTH_MAX];
    unsigned depth;
};

static void read_text(struct parser *parser, const char *name, struct span text, worker_set workers);

static worker_set all_workers(const struct parser *parser)
{
    return ~(worker_set)0 >> (128 - parser->assumed_workers);
}

static bool has_process_macro(struct span line)
{
    for (struct span word = span_next_word(&line); word.length && word.data[0] != '#'; word = span_next_word(&line))
        if (memmem(word.data, word.length, "${process_", strlen("${process_")))
            return true;
    return false;
}

static struct span expand_macros(struct parser *parser, struct span line, unsigned worker)
{
    if (!memmem(line.data, line.length, "${", 2))
        return line;
    char number[16];
    struct text digits = TEXT_IN(number);
    text_add_number(&digits, worker + 1);
    struct buffer out = { 0 };
    while (line.length) {
        if (span_take_prefix(&line, SPAN("${process_number}"))) {
            buffer_append(&out, text_span(&digits));
        } else if (span_take_prefix(&line, SPAN("${process_name}"))) {
            buffer_append(&out, SPAN("squid-"));
            buffer_append(&out, text_span(&digits));
        } else if (span_take_prefix(&line, SPAN("${service_name}"))) {
            buffer_append(&out, span_of(parser->service_name));
        } else {
            buffer_append(&out, span_first(line, 1));
            line = span_skip(line, 1);
        }
    }
    struct span expanded = arena_copy(&parser->stash->arena, buffer_span(&out));
    buffer_clear(&out);
    return expanded;
}

static void include_file(struct parser *parser, const char *path, worker_set workers)
{
    if (parser->include_count > INCLUDES_MAX)
        return;
    if (parser->include_depth == INCLUDE_DEPTH_MAX || parser->include_count++ == INCLUDES_MAX) {
        parser_error(parser, "includes are nested over %d deep, or number over %d; does %s include itself?",
                     INCLUDE_DEPTH_MAX, INCLUDES_MAX, path);
        parser->include_count = INCLUDES_MAX + 1;
        return;
    }
    struct span text = machine_read(parser, "included file", path), rest = parser->rest;
    struct line_place place = parser->place;
    parser->include_depth++;
    read_text(parser, path, text, workers);
    parser->include_depth--;
    parser->place = place;
    parser->rest = rest;
}

static void include(struct parser *parser, worker_set workers)
{
    static const struct directive directive = { "include", "FILE..." };
    do {
        struct span pattern;
        parser->directive = &directive;
        if (!parser_string(parser, "a file name", &pattern))
            return;
        const char *problem = NULL;
        struct span names =
            strpbrk(pattern.data, "*?[") ? machine_ask(parser, machine_file_names, pattern.data, &problem) : pattern;
        if (problem)
            parser_error(parser, "cannot include %s: %s", pattern.data, problem);
        while (names.length)
            include_file(parser, stash_string(parser->stash, span_cut(&names, '\n')), workers);
    } while (parser_peek(parser).length);
}

static void apply(struct parser *parser, struct span line, worker_set workers)
{
    parser->rest = line;
    struct span name = parser_word(parser);
    parser->line_is_for_some_workers = workers != all_workers(parser);
    if (span_equals_nocase(name, SPAN("include")))
        include(parser, workers);
    else if (name.length)
        directives_apply(parser, name, workers & 1);
}

static bool condition_holds(struct parser *parser, struct span condition)
{
    parser->rest = condition;
    struct span left = parser_word(parser);
    int constant = parser_find_name("false true", ' ', left);
    uint64_t a, b;
    if (constant >= 0 && !parser_peek(parser).length)
        return constant;
    if (span_parse_number(left, &a) && parser_take(parser, SPAN("=")) && span_parse_number(parser_word(parser), &b) &&
        !parser_peek(parser).length)
        return a == b;
    return parser_error(parser, "'%.*s' is no condition; write true, false or NUMBER = NUMBER",
                        SHOWN(span_trim(condition)));
}

static void open_conditional(struct config_file *file, struct span condition)
{
    struct parser *parser = file->parser;
    if (file->depth == IF_DEPTH_MAX) {
        parser_error(parser, "if is nested over %d deep", IF_DEPTH_MAX);
        return;
    }
    file->conditionals[file->depth++] = (struct conditional){ file->workers, parser->place.line };
    unsigned errors = parser->report->error_count;
    for (unsigned worker = 0; worker < parser->assumed_workers && parser->report->error_count == errors; worker++)
        if (!condition_holds(parser, expand_macros(parser, condition, worker)))
            file->workers &= ~((worker_set)1 << worker);
}

static void continue_conditional(struct config_file *file, bool is_else)
{
    struct conditional *open = file->depth ? &file->conditionals[file->depth - 1] : NULL;
    if (!open || (is_else && open->has_else)) {
        parser_error(file->parser, "this %s belongs to no if; remove it, or add one", is_else ? "else" : "endif");
    } else if (parser_peek(file->parser).length) {
        parser_error(file->parser, "else and endif stand alone on their lines");
    } else {
        file->workers = is_else ? open->outside & ~file->workers : open->outside;
        open->has_else = true;
        file->depth -= !is_else;
    }
}

static void read_line(struct config_file *file, struct span line)
{
    struct parser *parser = file->parser;
    bool differs = has_process_macro(line);
    parser->saw_process_macro |= differs;
    parser->rest = line;
    struct span name = parser_word(parser);
    int keyword = parser_find_name("if else endif", ' ', name);
    if (keyword == 0) {
        open_conditional(file, parser->rest);
    } else if (keyword > 0) {
        continue_conditional(file, keyword == 1);
    } else if (name.length && file->workers && !differs) {
        apply(parser, expand_macros(parser, line, 0), file->workers);
    } else if (differs) {
        unsigned errors = parser->report->error_count;
        for (unsigned worker = 0; worker < parser->assumed_workers && parser->report->error_count == errors; worker++)
            if (file->workers >> worker & 1)
                apply(parser, expand_macros(parser, line, worker), (worker_set)1 << worker);
    }
}

static void read_text(struct parser *parser, const char *name, struct span text, worker_set workers)
{
    struct config_file file = { parser, workers };
    struct buffer joined = { 0 };
    for (unsigned number = 1; text.length || buffer_length(&joined); number++) {
        struct span line = span_trim(span_cut(&text, '\n'));
        if (buffer_length(&joined) == 0)
            parser->place = (struct line_place){ name, number };
        if (span_starts_with(line, SPAN("#")))
            continue;
        bool continues = line.length && line.data[line.length - 1] == '\\';
        if (continues || buffer_length(&joined)) {
            buffer_append(&joined, span_first(line, line.length - continues));
            line = buffer_span(&joined);
        }
        if (!continues) {
            read_line(&file, line);
            buffer_clear(&joined);
        }
    }
    buffer_clear(&joined);
    if (file.depth) {
        parser->place = (struct line_place){ name, file.conditionals[file.depth - 1].line };
        parser_error(parser, "this if has no endif; add one");
    }
}

void lines_read(struct parser *parser, const char *file, struct span text)
{
    read_text(parser, file, text, all_workers(parser));
}
