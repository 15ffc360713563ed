/* A response whose whole body is at hand, such as a generated page. */
#pragma once

#include "proxy/body/source.h"

struct text_source {
    struct source source;
    struct response response;
    struct span rest;
};

/* Borrows the texts. It needs no closing. */
struct source *text_source_open(struct text_source *text, struct response response, struct span body);
