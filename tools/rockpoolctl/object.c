/* rockpoolctl object: its command line, and the verbs that move no body. */
#include "base/diag.h"
#include "base/heap.h"
#include "command.h"
#include "object_job.h"
#include "objects/record.h"
#include "output.h"

#include <getopt.h>
#include <signal.h>

enum call_result object_job_ask(struct object_job *job, const struct node *node, const char *method,
                                struct object_call *call)
{
    struct object_target target = object_job_target(job, node);
    *call = (struct object_call){ method };
    return object_calls_run(&target, call, 1);
}

enum call_result object_job_read(struct object_job *job, object_reading *read, void *context)
{
    bool is_final = false;
    enum call_result result = read(job, job->owners.present, context, &is_final);
    if (result == CALLS_SUCCEEDED || is_final || !job->owners.former)
        return result;
    enum call_result second = read(job, job->owners.former, context, &is_final);
    return second == CALLS_FOUND_NOTHING ? result : second;
}

static void print(const struct object_job *job, json_t *fields)
{
    (job->prints_json ? output_json : output_fields)(fields);
}

static enum call_result describe(struct object_job *job, const struct node *node, void *context, bool *is_final)
{
    struct object_call call;
    enum call_result result = object_job_ask(job, node, "HEAD", &call);
    if (result != CALLS_SUCCEEDED)
        return result;
    json_t *fields = json_pack("{so sI sI so so}", "node", output_text(node->name), "size",
                               (json_int_t)object_call_number(&call, "rockpool-size"), "chunk_size",
                               (json_int_t)object_call_number(&call, "rockpool-chunk-size"), "version",
                               output_text(object_call_field(&call, "rockpool-version")), "stored",
                               output_text(object_call_field(&call, "rockpool-stored")));
    if (object_call_field(&call, "rockpool-stored-truncated").length)
        json_object_set_new(fields, "stored_truncated", json_true());
    struct span meta = object_call_field(&call, "rockpool-meta");
    json_t *value =
        job->prints_json ? json_loadb(meta.data, meta.length, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL) : NULL;
    if (meta.length)
        json_object_set_new(fields, "meta", value ? value : output_text(meta));
    print(job, fields);
    return result;
}

static enum call_result object_stat(struct object_job *job)
{
    return object_job_read(job, describe, NULL);
}

/* The former owner goes first, so that its copy never shows through. */
static enum call_result object_delete(struct object_job *job)
{
    struct object_call call;
    enum call_result first =
        job->owners.former ? object_job_ask(job, job->owners.former, "DELETE", &call) : CALLS_SUCCEEDED;
    enum call_result second = object_job_ask(job, job->owners.present, "DELETE", &call);
    return first == CALLS_SUCCEEDED ? second : first;
}

static enum call_result object_owner(struct object_job *job)
{
    json_t *fields = json_pack("{so}", "owner", output_text(job->owners.present->name));
    if (job->owners.former)
        json_object_set_new(fields, "former_owner", output_text(job->owners.former->name));
    print(job, fields);
    return CALLS_SUCCEEDED;
}

static const struct option options[] = {
    { "node", required_argument, NULL, 'n' },
    { "cluster", required_argument, NULL, 'c' },
    { "cacert", required_argument, NULL, 'a' },
    { "range", required_argument, NULL, 'r' },
    { "parallel", required_argument, NULL, 'p' },
    { "meta", required_argument, NULL, 'm' },
    { "chunk-size", required_argument, NULL, 's' },
    { "json", no_argument, NULL, 'j' },
    { "quiet", no_argument, NULL, 'q' },
    { 0 },
};

static const struct verb {
    const char *name;
    enum call_result (*run)(struct object_job *job);
    const char *options; /* by their letters above */
    bool takes_file;
} verbs[] = {
    { "put", object_put, "ncarpmsq", true }, { "get", object_get, "ncarpq", true }, { "stat", object_stat, "ncaj" },
    { "delete", object_delete, "ncaq" },     { "owner", object_owner, "ncaj" },
};

static const struct verb *verb_named(const char *name)
{
    for (const struct verb *verb = verbs; verb < verbs + COUNT_OF(verbs); verb++)
        if (strcmp(verb->name, name) == 0)
            return verb;
    invocation_reject("object must be followed by put, get, stat, delete or owner, not", name);
}

static uint64_t parse_chunk_bytes(const char *text)
{
    size_t digits = strspn(text, "0123456789");
    const char *suffix = text + digits;
    uint64_t number, unit = !*suffix ? 1 : ascii_lower(*suffix) == 'k' ? KIB : ascii_lower(*suffix) == 'm' ? MIB : 0;
    if (!span_parse_number((struct span){ text, digits }, &number) || number > OBJECT_CHUNK_BYTES_MAX ||
        !object_chunk_bytes_are_valid(number * unit))
        invocation_reject("--chunk-size must be a power of two from 4K to 8M, not", text);
    return number * unit;
}

/* Checked here too, since a parallel put deletes before it sends. Line ends can only be white space in JSON. */
static const char *one_line_of_json(char *text)
{
    json_error_t error;
    json_t *value = json_loads(text, JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, &error);
    if (!value || strlen(text) > OBJECT_META_BYTES_MAX)
        invocation_reject("--meta must be JSON of at most 16384 bytes:", value ? "too long" : error.text);
    json_decref(value);
    for (char *line_end = text; (line_end = strpbrk(line_end, "\r\n"));)
        *line_end = ' ';
    return text;
}

struct places {
    const char *node, *cluster_path;
};

static void take_option(struct object_job *job, struct places *places, int letter, char *value)
{
    switch (letter) {
    case 'n':
        places->node = value;
        break;
    case 'c':
        places->cluster_path = value;
        break;
    case 'a':
        job->authorities = value;
        break;
    case 'r':
        job->range = value;
        break;
    case 'p':
        if (!span_parse_number(span_of(value), &job->streams) || job->streams < 1 || job->streams > CALLS_MAX)
            invocation_reject("--parallel must be from 1 to 64, not", value);
        break;
    case 'm':
        job->meta = one_line_of_json(value);
        break;
    case 's':
        job->chunk_bytes = parse_chunk_bytes(value);
        break;
    default:
        *(letter == 'j' ? &job->prints_json : &job->is_quiet) = true;
    }
}

static void parse(const struct invocation *invocation, const struct verb *verb, struct object_job *job,
                  struct places *places)
{
    char **words = invocation->arguments;
    int count = invocation->argument_count, letter, index;
    while ((letter = getopt_long(count, words, ":", options, &index)) != -1) {
        if (letter == ':' || letter == '?')
            invocation_reject(letter == ':' ? "a value must follow" : "there is no option", words[optind - 1]);
        if (!strchr(verb->options, letter))
            invocation_reject("this verb does not take the option", options[index].name);
        take_option(job, places, letter, optarg);
    }
    if (optind == count)
        invocation_reject("a key must follow", verb->name);
    job->key = span_of(words[optind++]);
    if (verb->takes_file && optind < count && strcmp(words[optind++], "-") != 0)
        job->file = words[optind - 1];
    if (optind < count)
        invocation_reject("there is a word too many:", words[optind]);
    if (places->node && places->cluster_path)
        invocation_reject("--cluster cannot be used with --node", places->node);
}

static bool add_own_port(struct cluster *cluster, const struct invocation *invocation)
{
    struct config *config = invocation_load_config(invocation, "object_port workers");
    if (!config)
        return false;
    for (size_t i = 0; i < config->port_count && cluster->count == 0; i++) {
        const struct port *port = &config->ports[i];
        if (port->kind != PORT_OBJECT)
            continue;
        char storage[ADDRESS_TEXT_BYTES];
        const char *scheme = port->tls.certificate_pem.length ? "https" : "http";
        const char *name = endpoint_name(&port->endpoint, storage);
        bool is_any =
            span_starts_with(span_of(name), SPAN("[::]:")) || span_starts_with(span_of(name), SPAN("0.0.0.0:"));
        char *url = is_any ? heap_format("%s://localhost:%u", scheme, port->endpoint.port)
                           : heap_format("%s://%s", scheme, name);
        cluster_add(cluster, span_of(url));
        free(url);
    }
    config_free(config);
    if (cluster->count == 0)
        diag_error("the configuration has no object_port; add one, or give --node or --cluster");
    return cluster->count > 0;
}

static bool find_nodes(struct cluster *cluster, const struct places *places, const struct invocation *invocation)
{
    if (places->cluster_path)
        return cluster_load(cluster, places->cluster_path);
    if (!places->node)
        return add_own_port(cluster, invocation);
    if (cluster_add(cluster, span_of(places->node)))
        invocation_reject("--node must be HOST:PORT, http://HOST:PORT or https://HOST:PORT, not", places->node);
    return true;
}

int command_object(const struct invocation *invocation)
{
    const struct verb *verb = verb_named(invocation->argument_count ? invocation->arguments[0] : "");
    static struct object_job job = { .streams = 1 };
    static struct cluster cluster;
    struct places places = { 0 };
    parse(invocation, verb, &job, &places);
    signal(SIGPIPE, SIG_IGN);
    enum call_result result = CALLS_FAILED;
    if (find_nodes(&cluster, &places, invocation)) {
        job.owners = cluster_owners(&cluster, job.key);
        result = verb->run(&job);
    }
    if (result == CALLS_FOUND_NOTHING)
        diag_error("%.*s is not stored%s", SPAN_ARGS(job.key), verb->run == object_get ? ", or only in part" : "");
    cluster_free(&cluster);
    arena_release(&job.arena);
    return result == CALLS_SUCCEEDED ? EXIT_SUCCESS : result == CALLS_FOUND_NOTHING ? EXIT_ABSENT : EXIT_FAILURE;
}
