/* Questions to a loaded configuration that take more than reading a member. */
#include "config/config.h"

enum {
    FORWARDED_HOPS_MAX = 64
};

const struct refresh_rule *config_refresh_rule(const struct config *config, struct span url)
{
    for (size_t i = 0; i < config->caching.refresh_pattern_count; i++) {
        const struct refresh_pattern *line = &config->caching.refresh_patterns[i];
        if (!line->pattern || pattern_match(line->pattern, url) == PATTERN_MATCH)
            return &line->rule;
    }
    return &config->caching.default_refresh_rule;
}

static struct span take_last_member(struct span *list)
{
    const char *comma = memrchr(list->data, ',', list->length);
    size_t before = comma ? (size_t)(comma - list->data) : 0;
    struct span member = span_skip(*list, comma ? before + 1 : 0);
    list->length = before;
    return span_trim(member);
}

void config_follow_forwarded_for(const struct config *config, struct acl_facts *facts)
{
    const struct rules *trusted = &config->access.follow_x_forwarded_for;
    unsigned hops = 0;
    for (size_t i = trusted->count ? facts->request->field_count : 0; i-- > 0;) {
        const struct http_field *field = &facts->request->fields[i];
        struct span list = span_equals_nocase(field->name, SPAN("X-Forwarded-For")) ? field->value : SPAN_EMPTY;
        while (list.length) {
            struct ip_address earlier;
            if (++hops > FORWARDED_HOPS_MAX || !rules_allow_now(trusted, facts) ||
                !address_parse(take_last_member(&list), &earlier))
                return;
            facts->client = earlier;
            facts->client_name = facts->client_mac = (struct looked_up){ 0 };
        }
    }
}

bool config_allows_upgrade(const struct config *config, struct span protocol, struct acl_facts *facts)
{
    struct span version = protocol, name = span_cut(&version, '/');
    const struct upgrade_rule *other = NULL;
    for (size_t i = 0; i < config->access.upgrade_count; i++) {
        const struct upgrade_rule *rule = &config->access.upgrades[i];
        if (span_equals_nocase(rule->protocol, protocol) || span_equals_nocase(rule->protocol, name))
            return rules_allow_now(&rule->access, facts);
        if (span_equals_nocase(rule->protocol, SPAN("OTHER")))
            other = rule;
    }
    return other ? rules_allow_now(&other->access, facts) : span_equals_nocase(name, SPAN("websocket"));
}

const struct manager_password *config_manager_password(const struct config *config, struct span action)
{
    for (size_t i = 0; i < config->access.manager_password_count; i++) {
        const struct manager_password *entry = &config->access.manager_passwords[i];
        if (span_equals_nocase(entry->action, action) || span_equals(entry->action, SPAN("all")))
            return entry;
    }
    return NULL;
}

const struct port *config_find_port(const struct config *config, const struct endpoint *endpoint)
{
    for (size_t i = 0; i < config->port_count; i++)
        if (endpoint_equals(&config->ports[i].endpoint, endpoint))
            return &config->ports[i];
    return NULL;
}
