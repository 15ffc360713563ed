/* Gets the file at one URL that a server's certificate names. That is a request like any of the client's: it must pass
 * the same rules, goes through the cache and is logged. But it carries nothing that the client sent. */
#pragma once

#include "base/buffer.h"
#include "proxy/policy/checks.h"

/* A request that is run by its own task. */
struct certificate_download {
    /* These are set at the end, and last until it is closed. */
    bool done;
    const char *problem;  /* a sentence, or NULL */
    struct span location; /* if it is redirected */
    struct buffer file;

    struct request *request; /* NULL if it is closed */
    struct source *source;
    enum policy_result (*step)(struct certificate_download *download, struct failure *failure);
    struct task *owner;
};

/* cause is the request whose connection needs the certificate. Its task is woken at the end. */
void certificate_download_open(struct certificate_download *download, struct request *cause, struct span url);

/* May be called at any time, and again. */
void certificate_download_close(struct certificate_download *download);

/* Whether the request is such a download, of this proxy's or of one that uses this as its parent. */
bool certificate_download_is(const struct request *request);
