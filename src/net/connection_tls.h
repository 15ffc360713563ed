/* TLS under a connection. Its users go on calling connection_read() and connection_send() and see plain bytes:
 * - input_ended without an error means that the peer sent close_notify. If the stream just stops, error is
 *   ECONNABORTED, once all that came before has been read; any other failure of TLS is EPROTO.
 * - connection_end_output() and connection_close() send close_notify, and connection_reset() does not.
 * - Bytes may wait inside TLS with no event to come, so read until connection_read() returns false.
 * - output holds records. Use its length, but never add to it. */
#pragma once

#include "net/connection.h"
#include "tls/session.h"

/* Takes over a session from tls_server_accept() or tls_client_connect(). What is in input counts as its first bytes,
 * and what is in output goes out before it. If the connection has TLS already, the new session runs inside that. */
void connection_start_tls(struct connection *connection, struct tls_session *session);

/* Call whenever the owner is woken, until it is no longer TLS_HANDSHAKING. The caller keeps the time limit.
 * Plain bytes may be in input afterwards. Sending before TLS_OPEN fails the connection and sends nothing. */
enum tls_state connection_handshake(struct connection *connection);

/* The innermost session, or NULL for a plain connection. */
struct tls_session *connection_tls(const struct connection *connection);
