/* Where in the configuration something was said, for messages about it. */
#pragma once

struct line_place {
    const char *file;
    unsigned line;
};
