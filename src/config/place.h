/* Where in the configuration something was said, for messages about it. */
#pragma once

struct place {
    const char *file;
    unsigned line;
};
