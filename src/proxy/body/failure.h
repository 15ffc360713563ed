/* The ways in which a request fails. */
#pragma once

#include "base/span.h"

/* Constant, Squid's name for its page, and the page's title. */
#define FAILURES(FAILURE)                                                                      \
    FAILURE(BAD_REQUEST, "ERR_INVALID_REQ", "The request is not valid")                        \
    FAILURE(BAD_URL, "ERR_INVALID_URL", "The URL is not valid")                                \
    FAILURE(UNSUPPORTED, "ERR_UNSUP_REQ", "The request is not supported")                      \
    FAILURE(DENIED, "ERR_ACCESS_DENIED", "Access is denied")                                   \
    FAILURE(LOOP, "ERR_ACCESS_DENIED", "The request is going round in a loop")                 \
    FAILURE(NOT_CACHED, "ERR_ONLY_IF_CACHED_MISS", "The cache does not have this")             \
    FAILURE(PRECONDITION, "ERR_PRECONDITION_FAILED", "The request's condition fails")          \
    FAILURE(DNS, "ERR_DNS_FAIL", "The site's name cannot be looked up")                        \
    FAILURE(CONNECT, "ERR_CONNECT_FAIL", "The site cannot be reached")                         \
    FAILURE(TIMEOUT, "ERR_READ_TIMEOUT", "The site does not answer")                           \
    FAILURE(NO_RESPONSE, "ERR_ZERO_SIZE_OBJECT", "The site closed the connection")             \
    FAILURE(BAD_RESPONSE, "ERR_INVALID_RESP", "The site's response is not valid")              \
    FAILURE(TLS, "ERR_SECURE_CONNECT_FAIL", "The site cannot be reached securely")             \
    FAILURE(FORWARDING_DENIED, "ERR_FORWARDING_DENIED", "The request may not be forwarded")    \
    FAILURE(CANNOT_FORWARD, "ERR_CANNOT_FORWARD", "The request cannot be forwarded")           \
    FAILURE(UNKNOWN_PROTOCOL, "ERR_PROTOCOL_UNKNOWN", "The protocol is not known")             \
    FAILURE(TOO_BIG, "ERR_TOO_BIG", "The request or response is too large")                    \
    FAILURE(LOGIN_REQUIRED, "ERR_CACHE_ACCESS_DENIED", "A login is required")                  \
    FAILURE(MANAGER_DENIED, "ERR_CACHE_MGR_ACCESS_DENIED", "A password is required")           \
    FAILURE(HOST_CONFLICT, "ERR_CONFLICT_HOST", "The request's host is not where it was sent") \
    FAILURE(HELPER, "ERR_GATEWAY_FAILURE", "A helper program has failed")                      \
    FAILURE(STORE, "ERR_WRITE_ERROR", "The cache cannot be changed")

enum failure_kind {
    FAILURE_NONE,
    FAILURE_CUT,      /* the client is shown nothing but a response that ends early */
    FAILURE_REDIRECT, /* it is sent elsewhere */
#define FAILURE(constant, squid_name, title) FAILURE_##constant,
    FAILURES(FAILURE)
#undef FAILURE
};

struct failure {
    enum failure_kind kind;
    unsigned status;
    const char *cause;    /* a sentence for the page; it lasts at least as long as what has failed */
    bool is_by_rule;      /* the last check of rules has denied it, so deny_info applies */
    struct span location; /* of FAILURE_REDIRECT */
};
