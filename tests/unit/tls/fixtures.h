/* Certificates for tests, made afresh in a scratch folder that is the test's working directory. */
#pragma once

#include "tls/client.h"
#include "tls/server.h"
#include "unit.h"

extern struct tls_secrets fixture_secrets;

/* Gives each test that is added to tests its folder, with rockpool's own CA in ca.pem and ca.key. */
void fixture_add(TCase *tests);

/* Runs a shell command, and returns whether it succeeded. Its output goes to the file "output". */
bool fixture_run(const char *format, ...) PRINTF_LIKE(1);

/* The file's text lasts until the test ends. */
struct span fixture_read(const char *path);

/* Has the openssl command make NAME.pem and NAME.key, signed by ISSUER.key; options are for 'openssl req'. */
void fixture_issue(const char *name, const char *issuer, const char *options);

/* From NAME.pem and NAME.key. */
struct tls_identity fixture_identity(const char *name);

/* These contexts are released when the test ends. */
struct tls_context *fixture_server(struct tls_server_settings settings);
struct tls_context *fixture_client(struct tls_client_settings settings);
struct tls_context *fixture_bumping_server(const char *authority);
struct tls_context *fixture_trusting_client(const char *authorities_path);
