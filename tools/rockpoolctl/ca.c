/* rockpoolctl ca: creates the certificate authority for caching HTTPS, and prints the lines that use it. */
#include "command.h"

#include "base/diag.h"
#include "base/heap.h"
#include "tls/authority.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    DEFAULT_DAYS = 3650
};

struct ca_options {
    const char *folder, *name;
    uint64_t days;
};

static struct ca_options read_options(char **words)
{
    struct ca_options options = { .name = "rockpool CA", .days = DEFAULT_DAYS };
    if (!words[0] || strcmp(words[0], "create") != 0)
        invocation_reject("after ca must come create, not", words[0] ? words[0] : "");
    for (char **word = words + 1; *word; word++) {
        bool is_name = strcmp(*word, "--name") == 0, is_days = strcmp(*word, "--days") == 0;
        if ((is_name || is_days) && !word[1])
            invocation_reject("a value must follow", *word);
        if (is_name)
            options.name = *++word;
        else if (is_days && (!span_parse_number(span_of(*++word), &options.days) || options.days > UINT_MAX))
            invocation_reject("--days takes a number, not", *word);
        else if (!is_days && (**word == '-' || options.folder))
            invocation_reject(**word == '-' ? "there is no option" : "there is one folder too many:", *word);
        else if (!is_days)
            options.folder = *word;
    }
    return options;
}

/* Returns its absolute path, or NULL after reporting why not. */
static char *prepare_folder(const char *folder)
{
    char *path = mkdir(folder, 0755) == 0 || errno == EEXIST ? realpath(folder, NULL) : NULL;
    if (!path) {
        diag_error("cannot create the folder %s: %s", folder, strerror(errno));
    } else if (strpbrk(path, " \t\r\n\"'\\#$")) {
        diag_error("a configuration cannot name %s; choose a folder without spaces, quotes, \\, # or $", path);
        free(path);
        path = NULL;
    }
    return path;
}

/* All of it is valid configuration, so that it can be pasted or appended whole. */
static void print_lines(const char *certificate_path, const char *key_path)
{
    printf("# Put these lines in rockpool.conf in place of its http_port line, whose address and port you may keep.\n"
           "# Then make your machines trust %s, and keep the key secret.\n"
           "http_port 3128 ssl-bump tls-cert=%s tls-key=%s\n"
           "acl first_step at_step SslBump1\n"
           "ssl_bump peek first_step\n"
           "# To leave sites encrypted, list them here:\n"
           "#acl private_sites ssl::server_name .bank.example\n"
           "#ssl_bump splice private_sites\n"
           "ssl_bump bump all\n",
           certificate_path, certificate_path, key_path);
}

int command_ca(const struct invocation *invocation)
{
    struct ca_options options = read_options(invocation->arguments);
    char *folder = prepare_folder(options.folder ? options.folder : ".");
    if (!folder)
        return EXIT_FAILURE;
    char *certificate_path = heap_format("%s/rockpool-ca.crt", folder);
    char *key_path = heap_format("%s/rockpool-ca.key", folder);
    const char *problem = tls_authority_create(certificate_path, key_path, options.name, (unsigned)options.days);
    if (problem)
        diag_error("%s", problem);
    else
        print_lines(certificate_path, key_path);
    free(key_path);
    free(certificate_path);
    free(folder);
    return problem ? EXIT_FAILURE : EXIT_SUCCESS;
}
