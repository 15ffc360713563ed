/* Checks rules for a transaction, and looks up the facts that they turn out to need. Every lookup has a time limit.
 * A check that waits uses the transaction's alarm. */
#pragma once

#include "proxy/serve/transaction.h"

/* As rules_decide(). While verdict_needs_fact() holds for the result, the step must wait and then call again. */
enum verdict checks_decide(struct transaction *transaction, const struct rules *rules);

/* For other loops over rules: looks up what the verdict just given needs.
 * On true, check again; on false, wait first. */
bool checks_find(struct transaction *transaction, enum verdict need);

/* The facts as they stand, for the checks that do not wait and for formats. */
struct acl_facts *checks_facts(struct transaction *transaction);

/* Begins to look up the destination if a fast rule is about it. A name that is known already is found at once. */
void checks_look_ahead(struct transaction *transaction);

/* Looks up the client's name if a helper's extras show it. The usual extras do, whether or not the helper cares, so the
 * wait is short. Until it returns true, the step must wait and then call again. */
bool checks_prepare_extras(struct transaction *transaction, const struct format *extras);

void checks_write_format(struct transaction *transaction, const struct format *format, struct text *out);

/* The same with another spelling of the URL; see acl_facts_in_spelling(). */
void checks_write_format_in_spelling(struct transaction *transaction, const struct format *format, unsigned spelling,
                                     struct text *out);

/* The Proxy-Authenticate lines that answer VERDICT_CHALLENGE. */
struct span checks_challenge(struct transaction *transaction);

/* Call when the URL's host changes. */
void checks_forget_destination(struct transaction *transaction);
