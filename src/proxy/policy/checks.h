/* Checks rules for a request, and looks up the facts that they turn out to need. Every lookup has a time limit. */
#pragma once

#include "proxy/request/trace.h"

/* The files of this folder judge and send nothing. One that refuses says why in a struct failure. */
enum policy_result {
    POLICY_ALLOWS,
    POLICY_WAITS, /* call again when the request's task is woken */
    POLICY_REFUSES,
};

static inline enum policy_result policy_refuse(struct failure *refusal, enum failure_kind kind, unsigned status,
                                               const char *cause)
{
    *refusal = (struct failure){ kind, status, cause };
    return POLICY_REFUSES;
}

/* As rules_decide(). While verdict_needs_fact() holds for the result, wait and then call again. */
enum verdict checks_decide(struct request *request, const struct rules *rules);

/* As rules_allow_now(). */
bool checks_allow_now(struct request *request, const struct rules *rules);

/* Tells the trace what the check that has just ended has decided, and by which line. */
void checks_trace(struct request *request, const struct rules *rules, const char *result);

/* For other loops over rules: looks up what the verdict just given needs.
 * On true, check again; on false, wait first. */
bool checks_find(struct request *request, enum verdict need);

/* The facts as they stand, for the checks that do not wait and for formats. */
struct acl_facts *checks_facts(struct request *request);

/* Begins to look up the destination if a fast rule is about it. A name that is known already is found at once. */
void checks_look_ahead(struct request *request);

/* Looks up the client's name if a helper's extras show it. The usual extras do, whether or not the helper cares, so the
 * wait is short. Until it returns true, wait and then call again. */
bool checks_prepare_extras(struct request *request, const struct format *extras);

void checks_write_format(struct request *request, const struct format *format, struct text *out);

/* The same with another spelling of the URL; see acl_facts_in_spelling(). */
void checks_write_format_in_spelling(struct request *request, const struct format *format, unsigned spelling,
                                     struct text *out);

/* The Proxy-Authenticate lines that answer VERDICT_CHALLENGE. */
struct span checks_challenge(struct request *request);
