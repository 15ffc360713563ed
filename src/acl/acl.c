/* The types of ACL: which fact each one looks at. */
#include "acl/acl.h"

#include "acl/address_set.h"
#include "acl/name_set.h"
#include "acl/values.h"

#include <time.h>

static enum verdict match_client(const struct acl *acl, struct acl_facts *facts)
{
    return verdict_if(address_set_contains(acl->set, &facts->client));
}

static enum verdict match_client_name(const struct acl *acl, struct acl_facts *facts)
{
    return facts->client_name.known ? acl_match_raw_host(acl, facts->client_name.value) : VERDICT_NEEDS_CLIENT_NAME;
}

static enum verdict match_client_mac(const struct acl *acl, struct acl_facts *facts)
{
    if (!facts->client_mac.known)
        return VERDICT_NEEDS_CLIENT_MAC;
    return verdict_if(name_set_contains(acl->set, NAME_EXACT, facts->client_mac.value));
}

static enum verdict match_connections(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_number(acl, facts->client_connections);
}

static enum verdict match_local_address(const struct acl *acl, struct acl_facts *facts)
{
    return verdict_if(address_set_contains(acl->set, &facts->local.address));
}

static enum verdict match_local_port(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_number(acl, facts->local.port);
}

static enum verdict match_port_name(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_word(acl, facts->port_name);
}

static enum verdict match_time(const struct acl *acl, struct acl_facts *facts)
{
    time_t now = facts->now_ms / 1000;
    struct tm local;
    localtime_r(&now, &local);
    int minutes = local.tm_wday * MINUTES_PER_DAY + local.tm_hour * 60 + local.tm_min;
    return acl_match_number(acl, (uint64_t)minutes);
}

static enum verdict match_destination(const struct acl *acl, struct acl_facts *facts)
{
    if (facts->url->host_is_address)
        return verdict_if(address_set_contains(acl->set, &facts->url->address));
    if (acl->no_lookups)
        return VERDICT_DENY;
    if (!facts->destination_resolved)
        return VERDICT_NEEDS_DESTINATION;
    for (size_t i = 0; i < facts->destination_count; i++)
        if (address_set_contains(acl->set, &facts->destinations[i]))
            return VERDICT_ALLOW;
    return VERDICT_DENY;
}

static enum verdict match_host(const struct acl *acl, struct acl_facts *facts)
{
    enum verdict verdict = acl_match_host(acl, facts->url->host);
    if (verdict != VERDICT_DENY || !facts->url->host_is_address || acl->no_lookups)
        return verdict;
    if (!facts->destination_name.known)
        return VERDICT_NEEDS_DESTINATION_NAME;
    return acl_match_raw_host(acl, facts->destination_name.value);
}

static enum verdict match_port(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_number(acl, facts->url->port);
}

static enum verdict match_scheme(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_word(acl, facts->url->scheme);
}

static enum verdict match_method(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_word(acl, facts->method);
}

/* Rules see a URL decoded, so that %61dmin does not get round one about admin. */
static struct span decode_once(struct decoded_text *last, struct span text, struct arena *arena)
{
    if (last->encoded.data != text.data || last->encoded.length != text.length)
        *last = (struct decoded_text){ text, url_decode(text, arena) };
    return last->decoded;
}

static enum verdict match_url(const struct acl *acl, struct acl_facts *facts)
{
    facts->path_was_seen = true;
    return acl_match_patterns(acl, decode_once(&facts->decoded_url, facts->url->text, facts->arena));
}

static enum verdict match_path(const struct acl *acl, struct acl_facts *facts)
{
    if (facts->url->path.length == 0)
        return VERDICT_DENY;
    facts->path_was_seen = true;
    return acl_match_patterns(acl, decode_once(&facts->decoded_path, facts->url->path, facts->arena));
}

static enum verdict match_manager(const struct acl *acl, struct acl_facts *facts)
{
    struct span path = decode_once(&facts->decoded_path, facts->url->path, facts->arena);
    if (facts->is_own_page || span_take_prefix(&path, SPAN("/squid-internal-mgr/")))
        return VERDICT_ALLOW;
    return acl->patterns.member_count ? match_url(acl, facts) : VERDICT_DENY;
}

/* Each line of the field is tried, so that a second one hides nothing. */
static enum verdict match_field(const struct acl *acl, const struct http_head *head, struct span name)
{
    if (!head)
        return VERDICT_DENY;
    HTTP_EACH_FIELD (field, head) {
        enum verdict verdict =
            span_equals_nocase(field->name, name) ? acl_match_patterns(acl, field->value) : VERDICT_DENY;
        if (verdict != VERDICT_DENY)
            return verdict;
    }
    return VERDICT_DENY;
}

static enum verdict match_content_type(const struct acl *acl, const struct http_head *head)
{
    if (head && !http_head_has(head, HTTP_CONTENT_TYPE))
        return acl_match_patterns(acl, SPAN_EMPTY);
    return match_field(acl, head, SPAN("Content-Type"));
}

static enum verdict match_request_field(const struct acl *acl, struct acl_facts *facts)
{
    return match_field(acl, facts->request, acl->field_name);
}

static enum verdict match_only_fields(const struct acl *acl, struct acl_facts *facts)
{
    if (!facts->request)
        return VERDICT_DENY;
    HTTP_EACH_FIELD (field, facts->request)
        if (!pattern_names_cover(acl->words, acl->word_count, field->name))
            return VERDICT_DENY;
    return VERDICT_ALLOW;
}

static enum verdict match_browser(const struct acl *acl, struct acl_facts *facts)
{
    return match_field(acl, facts->request, SPAN("User-Agent"));
}

static enum verdict match_referer(const struct acl *acl, struct acl_facts *facts)
{
    return match_field(acl, facts->request, SPAN("Referer"));
}

static enum verdict match_request_type(const struct acl *acl, struct acl_facts *facts)
{
    return match_content_type(acl, facts->request);
}

static enum verdict match_response_field(const struct acl *acl, struct acl_facts *facts)
{
    return match_field(acl, facts->response, acl->field_name);
}

static enum verdict match_response_type(const struct acl *acl, struct acl_facts *facts)
{
    return match_content_type(acl, facts->response);
}

static enum verdict match_status(const struct acl *acl, struct acl_facts *facts)
{
    return facts->response ? acl_match_number(acl, facts->response->status) : VERDICT_DENY;
}

static enum verdict match_component(const struct acl *acl, struct acl_facts *facts)
{
    return verdict_if((facts->request && acl_match_number(acl, COMPONENT_REQUEST) == VERDICT_ALLOW) ||
                      (facts->response && acl_match_number(acl, COMPONENT_RESPONSE) == VERDICT_ALLOW) ||
                      acl_match_number(acl, COMPONENT_LOG_ENTRY) == VERDICT_ALLOW);
}

static enum verdict match_initiator(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_number(acl, facts->fetches_certificate ? INITIATOR_CERTIFICATE_FETCHING : INITIATOR_CLIENT);
}

static enum verdict match_peer(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_word(acl, facts->peer_name);
}

static enum verdict match_peer_pattern(const struct acl *acl, struct acl_facts *facts)
{
    return facts->peer_name.length ? acl_match_patterns(acl, facts->peer_name) : VERDICT_DENY;
}

static enum verdict match_hierarchy(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_word(acl, facts->hierarchy_code);
}

static enum verdict match_error(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_word(acl, facts->error_name);
}

/* VERDICT_ALLOW if there is a valid login. */
static enum verdict require_login(const struct acl_facts *facts)
{
    if (facts->login == LOGIN_VALID || facts->cannot_challenge)
        return verdict_if(facts->login == LOGIN_VALID);
    return facts->login == LOGIN_UNCHECKED ? VERDICT_NEEDS_LOGIN : VERDICT_CHALLENGE;
}

static enum verdict match_user(const struct acl *acl, struct acl_facts *facts)
{
    enum verdict verdict = require_login(facts);
    return verdict == VERDICT_ALLOW ? acl_match_user(acl, facts->user) : verdict;
}

static enum verdict match_external(const struct acl *acl, struct acl_facts *facts)
{
    enum verdict login = acl->needs_login ? require_login(facts) : VERDICT_ALLOW;
    if (login != VERDICT_ALLOW)
        return login;
    facts->path_was_seen |= acl->shows_path;
    const enum external_result *result = acl_facts_find_answer(facts, acl);
    if (!result)
        return VERDICT_NEEDS_EXTERNAL;
    return *result == EXTERNAL_FAILED ? VERDICT_DOUBT : verdict_if(*result == EXTERNAL_OK);
}

static enum verdict match_external_user(const struct acl *acl, struct acl_facts *facts)
{
    facts->path_was_seen |= acl_facts_answers_depend_on_path(facts);
    return acl_match_user(acl, facts->external_user);
}

static enum verdict match_tag(const struct acl *acl, struct acl_facts *facts)
{
    facts->path_was_seen |= acl_facts_answers_depend_on_path(facts);
    return acl_match_word(acl, facts->external_tag);
}

static enum verdict match_step(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_number(acl, facts->bump_step);
}

static enum verdict match_ssl_error(const struct acl *acl, struct acl_facts *facts)
{
    return acl_match_number(acl, (uint64_t)facts->certificate_error);
}

/* A request with a whole URL goes where that says, whatever name the handshake around it had. */
static struct span requested_server_name(const struct acl_facts *facts)
{
    return facts->url && (facts->url->scheme.length || !facts->server_name.length) ? facts->url->host
                                                                                   : facts->server_name;
}

static bool certificate_covers(const struct acl_facts *facts, struct span host)
{
    struct span parent = host;
    span_cut(&parent, '.');
    for (size_t i = 0; i < facts->certificate_name_count; i++) {
        struct span name = facts->certificate_names[i];
        bool is_wildcard = span_take_prefix(&name, SPAN("*."));
        if (span_equals_nocase(name, is_wildcard ? parent : host))
            return true;
    }
    return false;
}

static enum verdict match_server_name(const struct acl *acl, struct acl_facts *facts)
{
    struct span requested = requested_server_name(facts);
    enum server_name_choice choice = acl->server_name_choice;
    if (choice == SERVER_NAME_FROM_CLIENT || facts->certificate_name_count == 0)
        return acl_match_raw_host(acl, choice == SERVER_NAME_FROM_SERVER ? SPAN_EMPTY : requested);
    bool agreed = certificate_covers(facts, requested);
    if (choice == SERVER_NAME_FROM_BOTH)
        return acl_match_raw_host(acl, agreed ? requested : SPAN_EMPTY);
    enum verdict verdict = agreed ? acl_match_raw_host(acl, requested) : VERDICT_DENY;
    for (size_t i = 0; i < facts->certificate_name_count && verdict == VERDICT_DENY; i++)
        verdict = acl_match_raw_host(acl, facts->certificate_names[i]);
    return verdict;
}

static const struct acl_type types[] = {
    { "src", &address_values, match_client, ACL_TAKES_HOSTS },
    { "srcdomain", &domain_values, match_client_name },
    { "srcdom_regex", &host_pattern_values, match_client_name, ACL_WHOLE_LINES },
    { "arp", &mac_values, match_client_mac },
    { "maxconn", &limit_values, match_connections },
    { "localip", &address_values, match_local_address, ACL_TAKES_HOSTS },
    { "localport", &port_values, match_local_port },
    { "myportname", &word_values, match_port_name },
    { "time", &time_values, match_time },

    { "dst", &address_values, match_destination, ACL_ON_URL | ACL_TAKES_HOSTS },
    { "dstdomain", &domain_values, match_host, ACL_ON_URL },
    { "dstdom_regex", &host_pattern_values, match_host, ACL_ON_URL | ACL_WHOLE_LINES },
    { "port", &port_values, match_port, ACL_ON_URL },
    { "proto", &word_values, match_scheme, ACL_ON_URL },
    { "method", &method_values, match_method },
    { "url_regex", &pattern_values, match_url, ACL_ON_URL | ACL_WHOLE_LINES },
    { "urlpath_regex", &pattern_values, match_path, ACL_ON_URL | ACL_WHOLE_LINES },

    { "req_header", &pattern_values, match_request_field, ACL_WHOLE_LINES | ACL_NAMES_FIELD },
    { "req_headers_only", &field_name_values, match_only_fields },
    { "browser", &pattern_values, match_browser, ACL_WHOLE_LINES },
    { "referer_regex", &pattern_values, match_referer, ACL_WHOLE_LINES },
    { "req_mime_type", &pattern_values, match_request_type, ACL_WHOLE_LINES },
    { "rep_header", &pattern_values, match_response_field, ACL_WHOLE_LINES | ACL_NAMES_FIELD },
    { "rep_mime_type", &pattern_values, match_response_type, ACL_WHOLE_LINES },
    { "http_status", &status_values, match_status },

    { "has", &component_values, match_component },
    { "transaction_initiator", &initiator_values, match_initiator },
    { "peername", &word_values, match_peer },
    { "peername_regex", &pattern_values, match_peer_pattern, ACL_WHOLE_LINES },
    { "hier_code", &word_values, match_hierarchy },
    { "squid_error", &word_values, match_error },

    { "proxy_auth", &user_values, match_user, ACL_WHOLE_LINES | ACL_ON_LOGIN },
    { "proxy_auth_regex", &pattern_values, match_user, ACL_WHOLE_LINES | ACL_ON_LOGIN },
    { "external", &word_values, match_external, ACL_WHOLE_LINES },
    { "ext_user", &user_values, match_external_user, ACL_WHOLE_LINES },
    { "ext_user_regex", &pattern_values, match_external_user, ACL_WHOLE_LINES },
    { "tag", &word_values, match_tag },

    { "at_step", &step_values, match_step },
    { "ssl_error", &ssl_error_values, match_ssl_error },
    { "ssl::server_name", &domain_values, match_server_name },
    { "ssl::server_name_regex", &host_pattern_values, match_server_name, ACL_WHOLE_LINES },

    { "any-of" },
    { "all-of" },
};

const struct acl_type acl_manager_type = { "url_regex", &pattern_values, match_manager, ACL_ON_URL | ACL_WHOLE_LINES };

const struct acl_type *acl_type_find(struct span name)
{
    if (span_equals_nocase(name, SPAN("myip")))
        name = SPAN("localip");
    else if (span_equals_nocase(name, SPAN("myport")))
        name = SPAN("localport");
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (span_equals_nocase(span_of(types[i].name), name))
            return &types[i];
    return NULL;
}
