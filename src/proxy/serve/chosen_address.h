/* For a client that chose the server's address itself, by interception or by a CONNECT to an address. The name that it
 * gives beside that is only a claim. */
#pragma once

#include "proxy/serve/transaction.h"

/* Puts this address in place of those of the URL's host, for dst ACLs and for connecting. */
void chosen_address_pin(struct request *request, const struct ip_address *address);

bool chosen_address_is_among(const struct ip_address *address, const struct dns_answer *answer);

/* For a request whose URL is known. Sends it to that address, and keeps it from the cache unless its host resolves to
 * that address. Goes on to the access rules. */
transaction_step step_verify_host;

/* Whether the client of a request chose an address, and which. */
bool chosen_address_of(const struct client_info *client, struct endpoint *chosen);
