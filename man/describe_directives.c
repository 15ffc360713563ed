/* Makes the source of rockpool.conf(5): copies a template, with the program's tables in place of its marker lines. */
#include "config/reading/directives.h"

#include <stdio.h>

static void print_escaped(const char *text)
{
    for (; *text; text++) {
        if (strchr("*_\\", *text))
            putchar('\\');
        putchar(*text);
    }
}

static void print_directive(const struct directive *directive)
{
    fputs("\n*", stdout);
    print_escaped(directive->name);
    fputs("* ", stdout);
    print_escaped(directive->syntax);
    fputs("\n\t", stdout);
    print_escaped(directive->description);
    if (directive->default_value) {
        fputs(" The default is ", stdout);
        print_escaped(directive->default_value);
        putchar('.');
    }
    if (directive->older_names) {
        fputs(" Also called ", stdout);
        print_escaped(directive->older_names);
        putchar('.');
    }
    putchar('\n');
}

static void print_directives(void)
{
    for (const struct topic *const *topic = topics; *topic; topic++) {
        printf("%s## %s\n", topic == topics ? "" : "\n", (*topic)->title);
        for (const struct directive *directive = (*topic)->directives; directive->name; directive++)
            print_directive(directive);
    }
}

static void print_foreign(const struct foreign_directives *rows)
{
    for (const struct foreign_directives *row = rows; row->names; row++) {
        fputs(row == rows ? "" : "\n", stdout);
        print_escaped(row->names);
        if (row->harmless_value)
            printf(" (other than %s)", row->harmless_value);
        fputs("\n\tReason: ", stdout);
        print_escaped(row->reason);
        fputs(".\n", stdout);
    }
}

static void print_codes(void)
{
    static const char *const rows[][2] = {
#define CODE(constant, spellings, kind, meaning) { spellings, meaning },
        FORMAT_CODES(CODE)
#undef CODE
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        fputs(i ? "\n*" : "*", stdout);
        print_escaped(rows[i][0]);
        fputs("*\n\t", stdout);
        print_escaped(rows[i][1]);
        putchar('\n');
    }
}

int main(void)
{
    char line[1024];
    while (fgets(line, sizeof(line), stdin)) {
        if (strcmp(line, "@DIRECTIVES@\n") == 0)
            print_directives();
        else if (strcmp(line, "@WITHOUT_EFFECT@\n") == 0)
            print_foreign(directives_without_effect);
        else if (strcmp(line, "@REFUSED@\n") == 0)
            print_foreign(directives_refused);
        else if (strcmp(line, "@CODES@\n") == 0)
            print_codes();
        else
            fputs(line, stdout);
    }
    return fflush(stdout) != 0;
}
