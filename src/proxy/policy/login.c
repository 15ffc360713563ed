#include "proxy/policy/login.h"

#include "proxy/helpers/nonces.h"
#include "proxy/policy/checks.h"
#include "proxy/request/format_values.h"

enum {
    CHALLENGE_FIXED_BYTES_MAX = 192
};

/* Clients name what they ask for in any of these ways. */
static bool names_the_request(struct span uri, const struct request *request)
{
    struct span target = request->head.target, path = target;
    if (request->url.scheme.length && !span_starts_with(target, SPAN("/"))) {
        span_cut(&path, '/');
        path = span_skip(path, 1);
        while (path.length && path.data[0] != '/' && path.data[0] != '?')
            path = span_skip(path, 1);
    }
    struct span query = path;
    return span_equals(uri, target) || span_equals(uri, path) || span_equals(uri, span_cut(&query, '?')) ||
           span_equals(uri, request->url.path);
}

static bool read_credentials(struct login *login, struct request *request)
{
    struct credentials *credentials = &login->credentials;
    struct span value = request->proxy_authorization.length ? request->proxy_authorization
                                                            : http_head_value(&request->head, HTTP_PROXY_AUTHORIZATION);
    if (!credentials_parse(value, &request->arena, credentials))
        return false;
    const struct helper_settings *settings = &request->config->helpers;
    for (size_t i = 0; i < settings->auth_scheme_count; i++)
        if (settings->auth_schemes[i].kind == credentials->kind)
            login->scheme = &settings->auth_schemes[i];
    if (!login->scheme)
        return false;
    if (credentials->kind == AUTH_BASIC && !login->scheme->case_sensitive)
        for (size_t i = 0; i < credentials->user.length; i++)
            ((char *)credentials->user.data)[i] = ascii_lower(credentials->user.data[i]);
    request->facts.user = credentials->user; /* for the log, even if it proves wrong */
    return credentials->kind == AUTH_BASIC || (span_equals(credentials->realm, span_of(login->scheme->realm)) &&
                                               names_the_request(credentials->uri, request));
}

static void ask(struct login *login, struct request *request, bool may_use_cache)
{
    const struct credentials *credentials = &login->credentials;
    char storage[HELPER_LINE_BYTES_MAX];
    struct text line = TEXT_IN(storage);
    if (credentials->kind == AUTH_BASIC) {
        helper_line_add_word(&line, credentials->user);
        text_add_byte(&line, ' ');
        helper_line_add_word(&line, credentials->password);
    } else {
        text_add_format(&line, "\"%.*s\":\"%s\"", SPAN_ARGS(credentials->user), login->scheme->realm);
    }
    if (login->scheme->key_extras.count) {
        text_add_byte(&line, ' ');
        struct acl_facts claimed = *checks_facts(request);
        claimed.login = LOGIN_VALID; /* this helper alone is shown a name that is not proven yet */
        struct format_values values = format_values_of(request);
        format_write(&login->scheme->key_extras, &claimed, &values, &line);
    }
    struct helper *helper = helpers_find((enum helper_role)credentials->kind, "");
    helper_query_ask(&login->query, request, helper, &line, may_use_cache);
}

static bool knows_password(const struct login *login, const struct request *request)
{
    const struct helper_answer *answer = &login->query.answer;
    return answer->verdict == HELPER_OK &&
           (login->credentials.kind == AUTH_BASIC ||
            credentials_prove(&login->credentials, request->head.method, answer->values[ANSWER_HA1]));
}

bool login_check(struct login *login, struct request *request)
{
    struct helper_query *query = &login->query;
    if (!query->asked) {
        login->has_credentials = login->has_credentials || read_credentials(login, request);
        if (!login->has_credentials) {
            request->facts.login = LOGIN_MISSING;
            return true;
        }
        if (!checks_prepare_extras(request, &login->scheme->key_extras))
            return false;
        ask(login, request, true);
    }
    if (!query->done)
        return false;
    bool is_right = knows_password(login, request);
    if (!is_right && query->was_cached) { /* the password may have changed */
        ask(login, request, false);
        if (!query->done)
            return false;
    }
    const struct credentials *credentials = &login->credentials;
    login->is_stale = is_right && credentials->kind == AUTH_DIGEST &&
                      !nonce_use(credentials->nonce, credentials->count, login->scheme);
    request->facts.login = is_right && !login->is_stale ? LOGIN_VALID : LOGIN_MISSING;
    if (query->answer.values[ANSWER_MESSAGE].length)
        request->log.helper_message = query->answer.values[ANSWER_MESSAGE];
    return true;
}

static void write_challenge(struct text *out, const struct auth_scheme *scheme, bool is_stale)
{
    text_add_format(out, "Proxy-Authenticate: %s realm=\"", scheme->kind == AUTH_BASIC ? "Basic" : "Digest");
    for (const char *next = scheme->realm; *next; next++) {
        text_add(out, *next == '"' || *next == '\\' ? SPAN("\\") : SPAN_EMPTY);
        text_add_byte(out, *next);
    }
    text_add_byte(out, '"');
    if (scheme->kind == AUTH_DIGEST) {
        text_add(out, SPAN(", nonce=\""));
        nonce_write_new(out);
        text_add_format(out, "\", qop=\"auth\", stale=%s", is_stale ? "true" : "false");
    }
    text_add(out, SPAN("\r\n"));
}

struct span login_write_challenges(struct request *request, bool is_stale)
{
    const struct helper_settings *settings = &request->config->helpers;
    size_t bytes = 0;
    for (size_t i = 0; i < settings->auth_scheme_count; i++)
        bytes += 2 * strlen(settings->auth_schemes[i].realm) + CHALLENGE_FIXED_BYTES_MAX;
    struct text lines = text_in_arena(&request->arena, bytes + 1);
    for (size_t i = 0; i < settings->auth_scheme_count; i++)
        write_challenge(&lines, &settings->auth_schemes[i], is_stale);
    return text_span(&lines);
}
