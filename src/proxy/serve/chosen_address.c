#include "proxy/serve/chosen_address.h"

#include "proxy/serve/access.h"
#include "proxy/serve/error_page.h"

void chosen_address_pin(struct transaction *transaction, const struct ip_address *address)
{
    struct resolution *pinned = arena_allocate(&transaction->arena, sizeof(*pinned));
    *pinned = (struct resolution){ .done = true, .answer = { .addresses = { *address }, .count = 1 } };
    transaction->destination = pinned;
    transaction->facts.destination_resolved = true;
    transaction->facts.destinations = pinned->answer.addresses;
    transaction->facts.destination_count = 1;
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
    const struct dns_answer *answer = transaction_destination(transaction);
    if (!answer)
        return STEP_WAIT;
    struct endpoint chosen;
    chosen_address_of(&transaction->client, &chosen);
    bool verified = chosen_address_is_among(&chosen.address, answer);
    if (!verified && transaction->config->access.host_verify_strict)
        return error_page_send(transaction, FAILURE_HOST_CONFLICT, 409,
                               "The host's name does not lead to the address that the request was sent to.");
    transaction->client.host_unverified = !verified;
    chosen_address_pin(transaction, &chosen.address);
    return transaction_go(transaction, step_check_access);
}
