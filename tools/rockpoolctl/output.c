#include "output.h"

#include <stdio.h>

enum {
    NAME_COLUMNS = 20
};

void output_json(json_t *value)
{
    json_dumpf(value, stdout, JSON_COMPACT);
    putchar('\n');
    json_decref(value);
}

static void print_value(const json_t *value)
{
    if (json_is_string(value))
        fputs(json_string_value(value), stdout);
    else if (json_is_boolean(value))
        fputs(json_is_true(value) ? "yes" : "no", stdout);
    else
        json_dumpf(value, stdout, JSON_ENCODE_ANY);
}

void output_fields(json_t *object)
{
    const char *name;
    json_t *value;
    json_object_foreach(object, name, value)
    {
        for (const char *letter = name; *letter; letter++)
            putchar(*letter == '_' ? ' ' : *letter);
        printf("%*s ", MAX(NAME_COLUMNS - (int)strlen(name), 0), "");
        print_value(value);
        putchar('\n');
    }
    json_decref(object);
}
