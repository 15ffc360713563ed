#include "words.h"

struct words words_read(const struct invocation *invocation, const char *const *options)
{
    struct words words = { 0 };
    for (char **word = invocation->arguments; *word; word++) {
        struct span value = span_of(*word), name = span_cut(&value, '=');
        const char *const *option = options;
        while (*option && !span_equals(span_skip(name, 2), span_of(*option)))
            option++;
        if (strcmp(*word, "--json") == 0) {
            words.as_json = true;
        } else if (strcmp(*word, "--") == 0) {
            continue;
        } else if (**word != '-') {
            if (words.operand)
                invocation_reject("one word too many:", *word);
            words.operand = *word;
        } else if (!*option || words.values[option - options] || (*word)[1] != '-') {
            invocation_reject("this option does not belong here:", *word);
        } else {
            const char *given = *word;
            const char *taken = strchr(given, '=') ? strchr(given, '=') + 1 : *++word;
            if (!taken || !taken[0])
                invocation_reject("a value must follow", given);
            words.values[option - options] = taken;
        }
    }
    return words;
}
