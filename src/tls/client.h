/* The client's side of TLS, towards origins and parents: it checks the server's chain, name and dates. */
#pragma once

#include "base/arena.h"
#include "tls/context.h"
#include "tls/session.h"
#include "tls/settings.h"

/* Returns NULL with a sentence in *problem, which lasts until the next call into this folder.
 * Unless default-ca is off, it reads the system's certificates if tls_trust_load_system() has not. */
struct tls_context *tls_client_open(const struct tls_client_settings *settings, const char **problem);

/* Starts a session with a server that must prove to be host: a name, which is also sent as SNI, or an address.
 * It offers HTTP/1.1. If the proof has faults, the handshake ends in TLS_UNTRUSTED; see also issuers.h. */
struct tls_session *tls_client_connect(struct tls_context *context, struct span host);

/* Before the handshake: offers HTTP/2 as well, and prefers it. */
void tls_client_offer_http2(struct tls_session *session);

/* Before the handshake: nothing will be sent, so it counts as done once the server has proven its certificate, even if
 * the server goes on to demand one from the client. */
void tls_client_want_only_certificate(struct tls_session *session);

/* Returns how many different faults were found; a session in TLS_UNTRUSTED has at least one. */
size_t tls_client_faults(const struct tls_session *session, const struct tls_fault **faults);

/* Takes a session from TLS_UNTRUSTED to TLS_OPEN: for when sslproxy_cert_error allows every one of its faults. */
void tls_client_excuse_faults(struct tls_session *session);

/* After the handshake: the DNS names in the server's certificate, in lower case, in the arena. Returns their count. */
size_t tls_client_server_names(const struct tls_session *session, struct arena *arena, const struct span **names);
