/* The subcommands that ask the running service: status, purge and explain. */
#include "output.h"
#include "service_link.h"
#include "words.h"

#include <stdlib.h>

static int show(json_t *reply, bool as_json, void (*print)(json_t *reply))
{
    if (!reply)
        return EXIT_FAILURE;
    const char *error = json_string_value(json_object_get(reply, "error"));
    if (error)
        diag_error("%s", error);
    bool failed = error;
    json_object_del(reply, "error");
    if (json_object_size(reply))
        (as_json ? output_json : print)(reply);
    else
        json_decref(reply);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

static double number(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}

static const char *string(const json_t *object, const char *name)
{
    const char *value = json_string_value(json_object_get(object, name));
    return value ? value : "";
}

struct size_text {
    char text[24];
};

static struct size_text size(const json_t *object, const char *name)
{
    static const char *const units[] = { "B", "KB", "MB", "GB", "TB", "PB" };
    double value = number(object, name);
    size_t unit = 0;
    for (; value >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        value /= 1024;
    struct size_text result;
    snprintf(result.text, sizeof(result.text), "%.*f %s", unit ? 1 : 0, value, units[unit]);
    return result;
}

static void print_ranking(const json_t *list, const char *heading, const char *name)
{
    for (size_t i = 0; i < MIN(json_array_size(list), 5); i++)
        printf("%-12s %.0f  %s\n", i ? "" : heading, number(json_array_get(list, i), "requests"),
               string(json_array_get(list, i), name));
}

static void print_status(json_t *status)
{
    unsigned long up = (unsigned long)number(status, "uptime_seconds");
    printf("rockpool %s is running on %s, up %lud %02lu:%02lu:%02lu\n", string(status, "version"),
           string(status, "hostname"), up / 86400, up / 3600 % 24, up / 60 % 60, up % 60);
    printf("workers      %.0f, with %.0f client connections\n", number(status, "workers"),
           number(status, "client_connections"));
    printf("requests     %.0f:", number(status, "requests"));
    const char *name, *separator = "";
    json_t *result;
    json_object_foreach(json_object_get(status, "results"), name, result)
    {
        printf("%s %.0f %s", separator, number(result, "requests"), name);
        separator = ",";
    }
    printf("\nhit ratio    %.1f%% of requests, %.1f%% of bytes\n", 100 * number(status, "hit_ratio"),
           100 * number(status, "byte_hit_ratio"));
    printf("saved        %s of %s sent\n", size(status, "saved_bytes").text, size(status, "sent_bytes").text);
    printf("memory       %s of %s\n", size(status, "memory_used_bytes").text, size(status, "memory_size_bytes").text);
    const json_t *stores = json_object_get(status, "stores");
    for (size_t i = 0; i < json_array_size(stores); i++) {
        const json_t *store = json_array_get(stores, i);
        printf("store        %s: %s, %s of %s, %.0f items, %.0f errors\n", string(store, "path"),
               string(store, "health"), size(store, "used_bytes").text, size(store, "size_bytes").text,
               number(store, "items"), number(store, "errors"));
    }
    printf("troubles     %.0f restarts, %.0f failed reloads, %.0f lost log lines\n",
           number(status, "worker_restarts") + number(status, "disker_restarts"), number(status, "failed_reloads"),
           number(status, "lost_log_lines"));
    print_ranking(json_object_get(status, "top_sites"), "top sites", "host");
    print_ranking(json_object_get(status, "miss_reasons"), "misses", "meaning");
    json_decref(status);
}

int command_status(const struct invocation *invocation)
{
    struct words words = words_read(invocation, (const char *[]){ NULL });
    if (words.operand)
        invocation_reject("one word too many:", words.operand);
    return show(service_link_ask(invocation, "status", "", ""), words.as_json, print_status);
}

static void print_purged(json_t *reply)
{
    double count = number(reply, "purged");
    printf("purged %.0f response%s\n", count, count == 1 ? "" : "s");
    json_decref(reply);
}

int command_purge(const struct invocation *invocation)
{
    struct words words = words_read(invocation, (const char *[]){ "prefix", "regex", NULL });
    const char *prefix = words.values[0], *selection = prefix ? prefix : words.values[1];
    if (prefix && words.values[1])
        invocation_reject("this option does not belong here:", "--regex");
    if (selection && words.operand)
        invocation_reject("one word too many:", words.operand);
    if (!selection && !words.operand)
        invocation_reject("a URL, --prefix or --regex must follow", "purge");
    const char *kind = prefix ? "prefix" : selection ? "regex" : "url";
    return show(service_link_ask(invocation, "purge", kind, selection ? selection : words.operand), words.as_json,
                print_purged);
}

int command_explain(const struct invocation *invocation)
{
    struct words words = words_read(invocation, (const char *[]){ "client", NULL });
    if (!words.operand)
        invocation_reject("a URL must follow", "explain");
    return show(service_link_ask(invocation, "explain", words.values[0] ? words.values[0] : "127.0.0.1", words.operand),
                words.as_json, output_fields);
}
