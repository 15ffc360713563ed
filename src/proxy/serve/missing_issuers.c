#include "proxy/serve/missing_issuers.h"

#include "base/clock.h"
#include "net/connection_tls.h"
#include "proxy/serve/certificate_download.h"
#include "tls/issuers.h"

/* For one connection. */
enum {
    URLS_MAX = 5,      /* and so the depth too */
    REDIRECTS_MAX = 3, /* for each URL */
    URL_PATIENCE_MS = 5000,
    PATIENCE_MS = 15000,
    URL_SHOWN_BYTES_MAX = 160,
};

struct search {
    struct connection_companion companion;
    struct arena arena; /* holds the search too */
    struct span urls[URLS_MAX];
    size_t url_count;
    unsigned redirects;
    struct certificate_download download; /* of the last URL */
    struct alarm alarm;
    int64_t deadline_ms;
    const char *outcome;
};

static void release(struct connection_companion *companion)
{
    struct search *search = CONTAINER_OF(companion, struct search, companion);
    certificate_download_close(&search->download);
    alarm_close(&search->alarm);
    arena_release(&search->arena);
}

static struct search *open_search(struct request *request)
{
    struct arena arena = { 0 };
    struct search *search = arena_allocate(&arena, sizeof(*search));
    *search = (struct search){ { release }, arena, .deadline_ms = clock_steady_ms() + PATIENCE_MS };
    alarm_open(&search->alarm, request_task(request));
    return search;
}

static bool was_tried(const struct search *search, struct span url)
{
    for (size_t i = 0; i < search->url_count; i++)
        if (span_equals(search->urls[i], url))
            return true;
    return false;
}

static bool start_next(struct search *search, struct request *request, const struct tls_session *session)
{
    int64_t left_ms = search->deadline_ms - clock_steady_ms();
    if (tls_session_state(session) != TLS_UNTRUSTED || search->url_count == URLS_MAX || left_ms <= 0)
        return false;
    struct span wanted[TLS_ISSUER_URLS_MAX];
    for (size_t i = 0, count = tls_issuers_wanted(session, &search->arena, wanted); i < count; i++) {
        if (was_tried(search, wanted[i]))
            continue;
        TRACE(request, "origin", "fetching a certificate that the server has left out");
        search->urls[search->url_count++] = wanted[i];
        search->redirects = 0;
        alarm_set(&search->alarm, MIN(URL_PATIENCE_MS, left_ms));
        certificate_download_open(&search->download, request, wanted[i]);
        return true;
    }
    return false;
}

static void note_outcome(struct search *search, const char *problem)
{
    struct span rest = search->urls[search->url_count - 1];
    struct span url = span_first(span_cut(&rest, '?'), URL_SHOWN_BYTES_MAX);
    search->outcome = problem ? arena_format(&search->arena, "Fetching the issuer's certificate from %.*s failed. %s",
                                             SPAN_ARGS(url), problem)
                                    .data
                              : arena_format(&search->arena, "The certificate from %.*s leads to no trusted authority.",
                                             SPAN_ARGS(url))
                                    .data;
}

/* Leaves the download closed, or at work on a redirect. */
static void take_download(struct search *search, struct request *request, struct tls_session *session)
{
    struct certificate_download *download = &search->download;
    struct span location = arena_copy(&search->arena, download->location);
    bool follows = download->done && location.length && search->redirects++ < REDIRECTS_MAX;
    download->request->log.timed_out |= !download->done;
    if (!download->done)
        note_outcome(search, "It took too long.");
    else if (location.length)
        note_outcome(search, "It was redirected too often.");
    else if (download->problem)
        note_outcome(search, download->problem);
    else
        note_outcome(search,
                     tls_issuers_add(session, buffer_span(&download->file)) ? NULL : "The file is not a certificate.");
    certificate_download_close(download);
    if (follows)
        certificate_download_open(download, request, location);
}

bool missing_issuers_fetch(struct request *request, struct connection *connection, struct arena *arena,
                           const char **outcome)
{
    *outcome = NULL;
    if (certificate_download_is(request)) /* or one fetch could lead to another without end */
        return true;
    if (!connection->companion)
        connection->companion = &open_search(request)->companion;
    struct search *search = CONTAINER_OF(connection->companion, struct search, companion);
    struct tls_session *session = connection_tls(connection);
    while (search->download.request || start_next(search, request, session)) {
        if (!search->download.done && !alarm_has_rung(&search->alarm))
            return false;
        take_download(search, request, session);
    }
    if (search->outcome)
        *outcome = arena_copy(arena, span_of(search->outcome)).data;
    connection->companion = NULL;
    release(&search->companion);
    return true;
}
