/* Makes the source of rockpool.conf(5): copies a template, with the directive table in place of its marker line. */
#include "config/directives.h"

#include <stdio.h>

static void print_escaped(const char *text)
{
    for (; *text; text++) {
        if (strchr("*_\\", *text))
            putchar('\\');
        putchar(*text);
    }
}

static void print_directives(void)
{
    for (const struct directive *directive = directives; directive->name; directive++) {
        fputs(directive == directives ? "*" : "\n*", stdout);
        print_escaped(directive->name);
        fputs("* ", stdout);
        print_escaped(directive->syntax);
        fputs("\n\t", stdout);
        print_escaped(directive->description);
        if (directive->default_value)
            printf(" The default is %s.", directive->default_value);
        putchar('\n');
    }
}

int main(void)
{
    char line[1024];
    while (fgets(line, sizeof(line), stdin)) {
        if (strcmp(line, "@DIRECTIVES@\n") == 0)
            print_directives();
        else
            fputs(line, stdout);
    }
    return fflush(stdout) != 0;
}
