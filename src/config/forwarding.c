#include "config/forwarding.h"

const struct ip_address *forwarding_outgoing_address(const struct forwarding_settings *settings,
                                                     const struct ip_address *destination, struct acl_facts *facts)
{
    for (size_t i = 0; i < settings->outgoing_address_count; i++) {
        const struct outgoing_address *line = &settings->outgoing_addresses[i];
        if (address_is_v4(&line->address) == address_is_v4(destination) && rule_matches_now(&line->when, facts))
            return &line->address;
    }
    return NULL;
}
