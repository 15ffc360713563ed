#include "master/options.h"

#include "base/diag.h"
#include "config/config.h"
#include "http/message.h"

#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <syslog.h>
#include <unistd.h>

enum {
    EXIT_USAGE = 2,
    SERVICE_NAME_BYTES_MAX = 32
};

static const char usage[] = "Usage: rockpool [-f FILE] [-n NAME] [OPTION...] [-N | --foreground | -z | -k COMMAND]\n"
                            "A caching HTTP forward proxy.\n"
                            "\n"
                            "  -f FILE           read this configuration, not " CONFIG_DEFAULT_PATH ";\n"
                            "                    with neither, serve this machine on 127.0.0.1:3128\n"
                            "  -N, --foreground  do not go into the background\n"
                            "  -z                create the cache_dir stores and exit\n"
                            "  -n NAME           the name of this instance, in its default PID file and cache folder\n"
                            "  -k parse          check the configuration and exit\n"
                            "  -k check          check that the instance is running\n"
                            "  -k reconfigure    have it reload the configuration\n"
                            "  -k rotate         have it rotate and reopen its logs\n"
                            "  -k shutdown       have it finish what is under way and exit\n"
                            "  -k interrupt      have it exit now\n"
                            "  -k kill           end it with SIGKILL\n"
                            "  -a PORT           listen there too, as with an http_port line\n"
                            "  -s, -l FACILITY   copy cache_log to syslog, as daemon or as that facility\n"
                            "  -d LEVEL, -X      copy cache_log to standard error\n"
                            "  -v, --version     print the version\n"
                            "  -h, --help        print this help\n"
                            "Squid's -C, -D, -F, -R, -S, -Y, -u PORT and -k debug are accepted, and change nothing.\n";

static _Noreturn void reject(const char *problem, const char *word)
{
    diag_error("%s '%s'; see rockpool -h", problem, word);
    exit(EXIT_USAGE);
}

static void read_command(struct options *options, const char *word)
{
    static const struct {
        const char *name;
        enum action action;
        int signal;
    } commands[] = {
        { "parse", ACTION_PARSE, 0 },
        { "check", ACTION_SIGNAL, 0 },
        { "reconfigure", ACTION_SIGNAL, SIGHUP },
        { "rotate", ACTION_SIGNAL, SIGUSR1 },
        { "debug", ACTION_SIGNAL, SIGUSR2 },
        { "kill", ACTION_SIGNAL, SIGKILL },
        { "shutdown", ACTION_SIGNAL, SIGTERM },
        { "interrupt", ACTION_SIGNAL, SIGINT },
    };
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (word[0] && span_starts_with(span_of(commands[i].name), span_of(word))) { /* scripts write -k reconf */
            options->action = commands[i].action;
            options->signal = commands[i].signal;
            return;
        }
    }
    reject("-k does not know the command", word);
}

static int read_facility(const char *word)
{
    if (strlen(word) == strlen("local0") && span_starts_with(span_of(word), SPAN("local")) && word[5] >= '0' &&
        word[5] <= '7')
        return LOG_LOCAL0 + (word[5] - '0') * (LOG_LOCAL1 - LOG_LOCAL0);
    static const struct {
        const char *name;
        int facility;
    } names[] = { { "daemon", LOG_DAEMON }, { "user", LOG_USER }, { "auth", LOG_AUTH }, { "authpriv", LOG_AUTHPRIV } };
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (strcmp(names[i].name, word) == 0)
            return names[i].facility;
    reject("-l takes daemon, user, auth, authpriv or local0 to local7, not", word);
}

static void add_port(struct options *options, const char *port)
{
    size_t used = strlen(options->extra_lines), room = sizeof(options->extra_lines) - used;
    if (strchr(port, '\n') || (size_t)snprintf(options->extra_lines + used, room, "http_port %s\n", port) >= room)
        reject("-a takes a port, as http_port does, not", port);
}

static void read_option(struct options *options, int letter, const char *argument)
{
    switch (letter) {
    case 'f':
        options->config_path = optarg;
        break;
    case 'N':
        options->foreground = true;
        break;
    case 'z':
        options->action = ACTION_CREATE_STORES;
        break;
    case 'n':
        if (!http_is_token(span_of(optarg)) || optarg[0] == '.' || strlen(optarg) > SERVICE_NAME_BYTES_MAX)
            reject("-n takes a name of up to 32 letters and digits, not", optarg);
        options->service_name = optarg;
        break;
    case 'k':
        read_command(options, optarg);
        break;
    case 's':
        if (!options->log_copies.syslog_priority)
            options->log_copies.syslog_priority = LOG_DAEMON | LOG_NOTICE;
        break;
    case 'l':
        options->log_copies.syslog_priority = read_facility(optarg) | LOG_NOTICE;
        break;
    case 'd':
    case 'X':
        options->log_copies.to_stderr = true;
        break;
    case 'a':
        add_port(options, optarg);
        break;
    case 'C':
    case 'D':
    case 'F':
    case 'R':
    case 'S':
    case 'Y':
    case 'u':
        break;
    case 'v':
        puts("rockpool " ROCKPOOL_VERSION);
        exit(EXIT_SUCCESS);
    case 'h':
        fputs(usage, stdout);
        exit(EXIT_SUCCESS);
    case ':':
        reject("a value must follow", argument);
    default:
        reject("there is no option", optopt ? (char[]){ '-', (char)optopt, '\0' } : argument);
    }
}

struct options options_parse(int argument_count, char **arguments)
{
    static const struct option long_options[] = {
        { "foreground", no_argument, NULL, 'N' },
        { "version", no_argument, NULL, 'v' },
        { "help", no_argument, NULL, 'h' },
        { 0 },
    };
    struct options options = { .service_name = "rockpool" };
    int letter;
    while ((letter = getopt_long(argument_count, arguments, ":f:Nzn:k:sl:d:Xa:CDFRSYu:vh", long_options, NULL)) != -1)
        read_option(&options, letter, arguments[optind - 1]);
    if (optind < argument_count)
        reject("name a configuration with -f; there is no use for", arguments[optind]);
    options.config_path = config_choose_path(options.config_path);
    return options;
}
