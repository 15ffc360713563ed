/* The directives and options about TLS. */
#include "config/directives/tls.h"

#include "config/directives/acls.h"
#include "config/reading/machine.h"

static bool read_pem(struct parser *parser, const char *path, struct span *pem)
{
    *pem = machine_read(parser, "PEM file", path);
    return pem->data && (strstr(pem->data, "-----BEGIN ") ||
                         parser_error(parser, "%s has no -----BEGIN line; convert it to PEM with openssl", path));
}

static bool option_pem(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    const char *path;
    return option_text(parser, option, value, &path) && read_pem(parser, path, field);
}

static void join_pem(struct parser *parser, struct span *all, struct span more)
{
    *all = all->length ? span_of(stash_format(parser->stash, "%s\n%s", all->data, more.data)) : more;
}

static bool option_more_pem(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    struct span pem;
    if (!option_pem(parser, option, value, &pem))
        return false;
    join_pem(parser, field, pem);
    return true;
}

/* The certificates of a folder as OpenSSL finds them: by the links that `openssl rehash` makes. */
static bool option_folder(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    const char *folder;
    if (!option_text(parser, option, value, &folder))
        return false;
    struct span names =
        machine_try(parser, machine_file_names, stash_format(parser->stash, "%s/????????.[0-9]", folder));
    if (names.length == 0)
        return parser_error(parser, "%s has no certificates under their hashed names; run: openssl rehash %s", folder,
                            folder);
    struct buffer all = { 0 };
    for (struct span pem;
         names.length && read_pem(parser, stash_string(parser->stash, span_cut(&names, '\n')), &pem);) {
        buffer_append(&all, pem);
        buffer_append(&all, SPAN("\n"));
    }
    join_pem(parser, field, arena_copy(&parser->stash->arena, buffer_span(&all)));
    buffer_clear(&all);
    return true;
}

static bool option_version(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    *(const char **)field = value.data;
    return parser_find_name("1.0 1.1 1.2 1.3", ' ', value) >= 0 ||
           option_reject(parser, option, value, "1.0, 1.1, 1.2 or 1.3");
}

static bool option_default_authorities(struct parser *parser, const struct line_option *option, struct span value,
                                       void *field)
{
    bool used, valid = option_switch(parser, option, value, &used);
    *(bool *)field = !used;
    return valid;
}

static bool option_flags(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    struct tls_options *options = field;
    bool *const flags[] = { &options->dont_verify_peer, &options->dont_verify_domain, &options->no_default_authorities,
                            &options->no_session_reuse };
    while (value.length) {
        struct span flag = span_first(value, strcspn(value.data, ",:"));
        value = span_skip(value, flag.length + 1);
        int index = parser_find_name("DONT_VERIFY_PEER DONT_VERIFY_DOMAIN NO_DEFAULT_CA NO_SESSION_REUSE", ' ', flag);
        if (index < 0)
            return option_reject(parser, option, flag,
                                 "DONT_VERIFY_PEER, DONT_VERIFY_DOMAIN, NO_DEFAULT_CA or NO_SESSION_REUSE");
        *flags[index] = true;
    }
    if (options->dont_verify_peer)
        parser_notice(parser, "with DONT_VERIFY_PEER, anyone on the path to a server can pose as it");
    return true;
}

#define IN_TLS(member) offsetof(struct tls_options, member)

/* clang-format off */
#define OPTIONS_OF_BOTH_SIDES \
    { "tls-cert cert sslcert", option_pem, IN_TLS(certificate_pem) }, \
    { "tls-key key sslkey", option_pem, IN_TLS(key_pem) }, \
    { "cipher tls-cipher sslcipher", option_text, IN_TLS(ciphers) }, \
    { "options tls-options ssloptions", option_text, IN_TLS(options) }, \
    { "min-version tls-min-version", option_version, IN_TLS(min_version) }, \
    { "flags tls-flags sslflags", option_flags }, \
    { "version sslversion", .refusal = "write min-version= instead" }, \
    { "tls-dh dhparams tls-no-npn no-npn sslcontext" }
/* clang-format on */

const struct line_option tls_server_options[] = {
    OPTIONS_OF_BOTH_SIDES,
    { "clientca", option_more_pem, IN_TLS(client_authorities_pem) },
    { "tls-cafile cafile", option_more_pem, IN_TLS(authorities_pem) },
    { "capath crlfile", .refusal = "clients' certificates are checked against clientca= and tls-cafile= only" },
    { "tls-default-ca" },
    { 0 },
};

const struct line_option tls_client_options[] = {
    OPTIONS_OF_BOTH_SIDES,
    { "cafile tls-cafile sslcafile", option_more_pem, IN_TLS(authorities_pem) },
    { "capath tls-capath sslcapath", option_folder, IN_TLS(authorities_pem) },
    { "crlfile tls-crlfile sslcrlfile", option_more_pem, IN_TLS(revocations_pem) },
    { "default-ca tls-default-ca", option_default_authorities, IN_TLS(no_default_authorities) },
    { "domain tls-domain ssldomain", option_text, IN_TLS(domain) },
    { "disable", .refusal = "deny https:// URLs with a proto ACL instead" },
    { 0 },
};

bool tls_options_finish(struct parser *parser, struct tls_options *options)
{
    if (options->client_authorities_pem.length && options->authorities_pem.length)
        join_pem(parser, &options->client_authorities_pem, options->authorities_pem);
    if (!options->certificate_pem.length)
        return !options->key_pem.length || parser_error(parser, "a key needs its certificate; add tls-cert=FILE");
    if (!options->key_pem.length)
        options->key_pem = options->certificate_pem;
    return strstr(options->key_pem.data, "PRIVATE KEY-----") ||
           parser_error(parser, "the certificate has no private key; add tls-key=FILE");
}

static void parse_outgoing_options(struct parser *parser, void *field)
{
    parser->config->tls.outgoing_place = parser->place;
    options_read(parser, (struct option_target){ tls_client_options, field }, (struct option_target){ 0 });
}

/* Squid 3.5 has a directive for each option: sslproxy_cafile FILE is cafile=FILE. */
static void parse_outgoing_option(struct parser *parser, void *field)
{
    struct span name = span_of(parser->directive->name);
    span_take_prefix(&name, SPAN("sslproxy_"));
    if (span_take_prefix(&name, SPAN("client_")) && span_equals(name, SPAN("certificate")))
        name = SPAN("cert");
    parser->rest =
        span_of(stash_format(parser->stash, "%.*s=%.*s", SPAN_ARGS(name), SPAN_ARGS(span_trim(parser->rest))));
    parse_outgoing_options(parser, field);
}

static void parse_intermediates(struct parser *parser, void *field)
{
    const char *path = NULL;
    struct span pem;
    if (parser_path(parser, &path) && path && read_pem(parser, path, &pem))
        join_pem(parser, field, pem);
}

static void parse_ssl_bump(struct parser *parser, void *field)
{
    static const enum bump_action actions[] = {
        BUMP_SPLICE,        BUMP_BUMP,        BUMP_PEEK,        BUMP_STARE,       BUMP_TERMINATE,
        BUMP_LEGACY_SPLICE, BUMP_LEGACY_BUMP, BUMP_LEGACY_BUMP, BUMP_LEGACY_BUMP, BUMP_LEGACY_SPLICE,
    };
    unsigned index;
    if (parser_choice(parser, "splice|bump|peek|stare|terminate|none|client-first|server-first|allow|deny", &index))
        acls_read_line(parser, field, actions[index]);
}

static void parse_unsupported_protocol(struct parser *parser, void *field)
{
    unsigned tunnels;
    if (parser_choice(parser, "respond|tunnel", &tunnels))
        acls_read_line(parser, field, tunnels ? UNSUPPORTED_TUNNEL : UNSUPPORTED_RESPOND);
}

static const struct directive directives[] = {
    { "ssl_bump", "splice|bump|peek|stare|terminate [!]ACL...", parse_ssl_bump, AT(tls.ssl_bump), NULL,
      "Decides what happens to a TLS connection on a port with ssl-bump: bump decrypts it, splice carries it "
      "untouched, and terminate closes it. The actions peek and stare learn more and go on to the next step; see "
      "at_step in ACCESS LISTS. At each step, the first line that matches and is still possible applies. If there is "
      "none, the connection is spliced, or bumped after stare. The older action none means splice, and client-first "
      "and server-first mean bump; these count only at the first step." },
    { "on_unsupported_protocol", "tunnel|respond [!]ACL...", parse_unsupported_protocol,
      AT(tls.on_unsupported_protocol), NULL,
      "Decides what happens when an intercepted connection, or one that is to be bumped, speaks neither TLS nor HTTP. "
      "With tunnel, rockpool carries it untouched. With respond, or if no line matches, the client gets an error page. "
      "The ACLs never wait for a lookup." },
    { "sslproxy_cert_error", RULE_SYNTAX, parse_rule, AT(tls.sslproxy_cert_error), NULL,
      "Decides which faults in a server's certificate are tolerated. An ssl_error ACL tests the fault. The ACLs never "
      "wait for a lookup. If there are no such lines, no fault is tolerated." },
    { "sslproxy_foreign_intermediate_certs", "FILE", parse_intermediates, AT(tls.intermediates_pem), NULL,
      "A PEM file of intermediate certificates, which complete the chain of a server that sends too few. These "
      "certificates are not themselves trusted. If they are not enough, rockpool fetches the missing one from the URL "
      "in the server's certificate, where http_access allows that." },
    { "tls_outgoing_options", "OPTION...", parse_outgoing_options, AT(tls.outgoing), NULL,
      "Sets the options for TLS connections to origins; see TLS OPTIONS. The options of several lines are combined." },
    { "sslproxy_cafile", "FILE", parse_outgoing_option, AT(tls.outgoing), NULL,
      "This is the older way to write tls_outgoing_options cafile=." },
    { "sslproxy_capath", "FOLDER", parse_outgoing_option, AT(tls.outgoing), NULL,
      "This is the older way to write tls_outgoing_options capath=." },
    { "sslproxy_cipher", "LIST", parse_outgoing_option, AT(tls.outgoing), NULL,
      "This is the older way to write tls_outgoing_options cipher=." },
    { "sslproxy_client_certificate", "FILE", parse_outgoing_option, AT(tls.outgoing), NULL,
      "This is the older way to write tls_outgoing_options tls-cert=." },
    { "sslproxy_client_key", "FILE", parse_outgoing_option, AT(tls.outgoing), NULL,
      "This is the older way to write tls_outgoing_options tls-key=." },
    { "sslproxy_flags", "LIST", parse_outgoing_option, AT(tls.outgoing), NULL,
      "This is the older way to write tls_outgoing_options flags=." },
    { "sslproxy_options", "LIST", parse_outgoing_option, AT(tls.outgoing), NULL,
      "This is the older way to write tls_outgoing_options options=." },
    { 0 },
};

static void finish(struct parser *parser)
{
    parser->place = parser->config->tls.outgoing_place;
    tls_options_finish(parser, &parser->config->tls.outgoing);
}

const struct topic tls_topic = { "TLS", directives, NULL, finish };
