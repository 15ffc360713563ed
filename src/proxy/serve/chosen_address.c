#include "proxy/serve/chosen_address.h"

#include "proxy/serve/dispatch.h"
#include "proxy/serve/respond.h"

void chosen_address_pin(struct request *request, const struct ip_address *address)
{
    request_set_destination(request, &(struct dns_answer){ .addresses = { *address }, .count = 1 });
}

bool chosen_address_is_among(const struct ip_address *address, const struct dns_answer *answer)
{
    for (size_t i = 0; i < answer->count; i++)
        if (address_compare(&answer->addresses[i], address) == 0)
            return true;
    return false;
}

bool chosen_address_of(const struct client_info *client, struct endpoint *chosen)
{
    const struct bumped *bumped = client->bumped;
    *chosen = bumped ? (struct endpoint){ bumped->address, bumped->port } : client->local;
    return bumped ? bumped->host_is_address : client->intercepted;
}

enum step_result step_verify_host(struct transaction *transaction)
{
    struct request *request = transaction->request;
    const struct dns_answer *answer = request_destination(request);
    if (!answer)
        return STEP_WAIT;
    struct endpoint chosen;
    chosen_address_of(&request->client, &chosen);
    bool verified = chosen_address_is_among(&chosen.address, answer);
    if (!verified && request->config->access.host_verify_strict)
        return respond_with_error(transaction, FAILURE_HOST_CONFLICT, 409,
                                  "The host's name does not lead to the address that the request was sent to.");
    request->client.host_unverified = !verified;
    chosen_address_pin(request, &chosen.address);
    return transaction_go(transaction, step_dispatch);
}
