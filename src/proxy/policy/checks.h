/* Checks rules for a transaction, and looks up the facts that they turn out to need. */
#pragma once

#include "proxy/transaction.h"

/* As rules_decide(). While verdict_needs_fact() holds for the result, the step must wait and then call again. */
enum verdict checks_decide(struct transaction *transaction, const struct rules *rules);

/* The facts as they stand, for the checks that do not wait and for formats. */
struct acl_facts *checks_facts(struct transaction *transaction);
