/* Keeps a web page from passing for localhost. A site can have its name resolve to this machine, and a browser here
 * then lets its scripts ask for anything and read the answer. Only the Host field gives that away. */
#pragma once

#include "proxy/serve/transaction.h"

#define OWN_NAME_ADVICE "From this machine, ask by its address, as localhost, or by the name in visible_hostname."

/* Whether a request to the proxy itself comes from this machine, under a name that may be a stranger's. */
bool own_name_is_doubtful(struct transaction *transaction);
