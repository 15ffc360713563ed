/* The directives about the running service: its processes, name and user. */
#include "config/reading/directives.h"
#include "config/reading/machine.h"

#include <stdlib.h>

static void parse_workers(struct parser *parser, void *field)
{
    uint64_t count;
    if (parser_number(parser, 0, WORKERS_MAX, &count))
        parser->config->workers = parser->stated_workers = (unsigned)MAX(count, 1);
}

/* The name goes into header fields, so it is made a token. */
static void parse_hostname(struct parser *parser, void *field)
{
    struct span name = parser_word(parser);
    if (name.length == 0 || name.length > URL_HOST_BYTES_MAX) {
        parser_reject(parser, name, "a host name");
        return;
    }
    char *token = arena_zeroed(&parser->stash->arena, name.length + 1);
    for (size_t i = 0; i < name.length; i++)
        token[i] = (char)(http_is_token((struct span){ name.data + i, 1 }) ? name.data[i] : '-');
    if (parser_peek(parser).length || !http_is_token(name))
        parser_notice(parser, "%s must be one plain word, so it is taken as %s", parser->directive->name, token);
    parser->rest = SPAN_EMPTY;
    *(const char **)field = token;
}

static unsigned take_number(struct span *ids)
{
    uint64_t id = 0;
    span_parse_number(span_next_word(ids), &id);
    return (unsigned)id;
}

static struct span read_account(struct parser *parser, machine_question *question, const char **name)
{
    struct span word, ids = SPAN_EMPTY;
    const char *problem = NULL;
    if (parser_string(parser, "a name", &word))
        ids = machine_ask(parser, question, *name = word.data, &problem);
    if (problem)
        parser_error(parser, "cannot run as %s: %s; create it, or name another", *name, problem);
    return ids;
}

static void set_user(struct account *account, struct span ids)
{
    account->user_id = take_number(&ids);
    if (!account->group)
        account->group_id = take_number(&ids);
}

static void parse_user(struct parser *parser, void *field)
{
    struct account *account = field;
    struct span ids = read_account(parser, machine_user, &account->user);
    if (ids.length)
        set_user(account, ids);
}

static void parse_group(struct parser *parser, void *field)
{
    struct account *account = field;
    struct span ids = read_account(parser, machine_group, &account->group);
    if (ids.length)
        account->group_id = take_number(&ids);
}

static void parse_umask(struct parser *parser, void *field)
{
    struct span word = parser_word(parser);
    char *end;
    unsigned long mask = strtoul(stash_string(parser->stash, word), &end, 8);
    if (word.length == 0 || *end || mask > 0777)
        parser_reject(parser, word, "an octal number up to 777");
    *(unsigned *)field = (unsigned)mask;
}

static const struct directive directives[] = {
    { "workers", "NUMBER", parse_workers, 0, NULL,
      "How many processes serve requests, up to 128. The default is one for each core that rockpool may use, within "
      "the CPU quota of its cgroup." },
    { "visible_hostname", "NAME", parse_hostname, AT(visible_hostname), NULL,
      "The proxy's name in the Cache-Status field and in error pages. The default is the machine's name." },
    { "unique_hostname", "NAME", parse_hostname, AT(unique_hostname), NULL,
      "The proxy's name in the Via field. The default is the visible_hostname. A request whose Via shows a rockpool of "
      "this name is refused as a loop, so two rockpools in a chain need different names." },
    { "pid_filename", "PATH|none", parse_path, AT(pid_filename), NULL,
      "The file in which the master process writes its id, so that rockpool -k can find it. The default is "
      "/run/NAME.pid for root, and NAME.pid in the user's cache folder for other users. NAME is rockpool, unless "
      "rockpool -n gives another." },
    { "cache_effective_user", "USER", parse_user, AT(account), NULL,
      "The user that workers, diskers and helpers run as when root starts rockpool. The default is proxy, or nobody if "
      "there is no such user." },
    { "cache_effective_group", "GROUP", parse_group, AT(account), NULL,
      "The group that workers, diskers and helpers run as when root starts rockpool. The default is the group of the "
      "cache_effective_user." },
    { "umask", "OCTAL", parse_umask, AT(umask), "027",
      "The permission bits that are cleared in the files that rockpool creates." },
    { "shutdown_lifetime", "TIME", parse_duration, AT(shutdown_lifetime_ms), "30 seconds",
      "How long requests under way get to finish at a shutdown. Idle connections are closed at once." },
    { 0 },
};

static void start(struct parser *parser)
{
    struct config *config = parser->config;
    struct span cores = machine_try(parser, machine_cores, "");
    config->workers = take_number(&cores);
    config->visible_hostname = machine_try(parser, machine_host_name, "").data;
    set_user(&config->account, machine_try(parser, machine_user, ""));
    struct span folder =
        machine_try(parser, parser->path ? machine_run_folder : machine_cache_folder, parser->service_name);
    config->pid_filename = stash_format(parser->stash, "%s/%s.pid", folder.data, parser->service_name);
}

static void finish(struct parser *parser)
{
    if (!parser->config->unique_hostname)
        parser->config->unique_hostname = parser->config->visible_hostname;
}

const struct topic service_topic = { "The service", directives, start, finish, PER_WORKER_FIRST };
