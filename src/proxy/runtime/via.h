/* This proxy's mark in Via, by which it knows a request that has come round to it again. */
#pragma once

#include "config/config.h"

enum {
    VIA_BYTES_MAX = URL_HOST_BYTES_MAX + 64
};

/* Appends the line for a message that was received as HTTP/1.minor_version, unless via is off. */
void via_write(struct text *out, const struct config *config, unsigned minor_version);

bool via_shows_loop(const struct http_head *request, const struct config *config);
