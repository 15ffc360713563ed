/* The command line of rockpoolctl: the options that all subcommands share, and the table of them. */
#include "command.h"

#include "base/clock.h"
#include "base/diag.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

static const struct subcommand {
    const char *name;
    int (*run)(const struct invocation *invocation);
    const char *help;
} commands[] = {
    { "status", command_status, "  status [--json]                 show how the running service is doing\n" },
    { "purge", command_purge,
      "  purge URL                       remove a URL from the cache, with its variants\n"
      "  purge --prefix URL              remove every URL that starts so\n"
      "  purge --regex EXPRESSION        remove every URL that matches\n" },
    { "explain", command_explain,
      "  explain [--client ADDRESS] URL  say which rule decides, and whether it is cached or why not\n" },
    { "trace", command_trace,
      "  trace [--client ADDRESS] [--url PATTERN] [--json]\n"
      "      show live requests step by step; ADDRESS may be a network, and PATTERN is a regular expression\n" },
    { "ca", command_ca,
      "  ca create [--name NAME] [--days N] [FOLDER]\n"
      "      create a certificate authority for caching HTTPS, and print the lines that use it\n" },
    { "object", command_object,
      "  object put KEY [FILE]           store an object [--range A-B[/TOTAL]] [--chunk-size BYTES] [--meta JSON]\n"
      "  object get KEY [FILE]           fetch an object [--range A-B]; both take --parallel STREAMS and --quiet\n"
      "  object stat|owner [--json] KEY  say what is stored of an object, or which node it belongs to\n"
      "  object delete KEY               remove an object\n"
      "      all take --node URL or --cluster FILE, and --cacert FILE; else the object_port of the configuration\n" },
    { "db", command_db,
      "  db inspect [--json] [STORE...]  describe a store: its geometry, state and contents\n"
      "  db verify [--json] [STORE...]   read and check every record; exit with 1 if any is damaged\n"
      "  db list [--json] [STORE...]     print a line for each entry\n"
      "      STORE is a cache_dir's folder, file or device; without one, those of the configuration\n" },
};

static _Noreturn void print_help(FILE *out, const struct subcommand *only, int status)
{
    fputs("Usage: rockpoolctl [-f FILE] COMMAND...\n\n", out);
    for (const struct subcommand *command = commands; command < commands + COUNT_OF(commands); command++)
        if (!only || only == command)
            fputs(command->help, out);
    fputs("\n"
          "  -f FILE        read this configuration, not " CONFIG_DEFAULT_PATH "\n"
          "  -v, --version  print the version\n"
          "  -h, --help     print this help\n",
          out);
    exit(status);
}

void invocation_reject(const char *problem, const char *word)
{
    diag_error("%s '%s'; see rockpoolctl -h", problem, word);
    exit(EXIT_USAGE);
}

const char *invocation_config_path(const struct invocation *invocation)
{
    return config_choose_path(invocation->config_path);
}

struct config *invocation_load_config(const struct invocation *invocation, const char *needed)
{
    return config_load(invocation_config_path(invocation), "rockpool", needed);
}

static const struct subcommand *command_named(const char *name)
{
    for (const struct subcommand *command = commands; command < commands + COUNT_OF(commands); command++)
        if (strcmp(command->name, name) == 0)
            return command;
    invocation_reject(name[0] == '-' ? "there is no option" : "there is no command", name);
}

static bool is_either(const char *word, const char *one, const char *other)
{
    return strcmp(word, one) == 0 || strcmp(word, other) == 0;
}

/* The shared options may stand anywhere before "--". The other words are left to the subcommand. */
static const struct subcommand *parse(char **words, struct invocation *invocation)
{
    const struct subcommand *command = NULL;
    bool options_ended = false;
    for (char **word = words; *word; word++) {
        options_ended |= strcmp(*word, "--") == 0;
        if (!options_ended && is_either(*word, "-h", "--help")) {
            print_help(stdout, command, EXIT_SUCCESS);
        } else if (!command && is_either(*word, "-v", "--version")) {
            puts("rockpoolctl " ROCKPOOL_VERSION);
            exit(EXIT_SUCCESS);
        } else if (!options_ended && strcmp(*word, "-f") == 0) {
            if (!word[1])
                invocation_reject("a file must follow", *word);
            invocation->config_path = *++word;
        } else if (command) {
            words[invocation->argument_count++] = *word;
        } else {
            command = command_named(*word);
        }
    }
    if (!command)
        print_help(stderr, NULL, EXIT_USAGE);
    invocation->arguments = words;
    words[invocation->argument_count] = NULL;
    return command;
}

int main(int argument_count, char **arguments)
{
    clock_update();
    struct invocation invocation = { 0 };
    int status = parse(arguments + 1, &invocation)->run(&invocation);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    diag_error("cannot write the output: %s", strerror(errno));
    return EXIT_FAILURE;
}
