/* The server's side of TLS: with a fixed certificate, or with one signed on the spot for each host. */
#pragma once

#include "tls/context.h"
#include "tls/session.h"
#include "tls/settings.h"

/* What all workers must have alike for a session to resume on any of them. The master makes it once and keeps it
 * over reloads. It is plain bytes, to be inherited or copied, and never written to a file or a log. */
struct tls_secrets {
    uint8_t ticket_keys[80];
    char leaf_key[304]; /* PEM */
};

void tls_secrets_make(struct tls_secrets *secrets);

/* Returns NULL with a sentence in *problem, which lasts until the next call into this folder. */
struct tls_context *tls_server_open(const struct tls_server_settings *settings, const struct tls_secrets *secrets,
                                    const char **problem);

/* Starts a session with a client. A generated certificate is for host, a name or an address, or for the name that
 * the client asks for (SNI) if host is empty; the handshake fails if that is no host. A fixed certificate ignores
 * host. A session resumes only with the same host, SNI and server certificate or CA. */
struct tls_session *tls_server_accept(struct tls_context *context, struct span host);

/* Before the handshake: this session speaks HTTP/1.1, whatever its context offers. */
void tls_server_withhold_http2(struct tls_session *session);
