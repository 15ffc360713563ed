#include "fixtures.h"

#include "base/arena.h"
#include "base/files.h"
#include "base/heap.h"
#include "tls/authority.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

struct tls_secrets fixture_secrets;
static char folder[] = "/tmp/rockpool-tls-XXXXXX";
static struct arena texts;
static struct tls_context **contexts;
static size_t context_count;

static void enter_folder(void)
{
    ck_assert(mkdtemp(folder) && chdir(folder) == 0);
    ck_assert_pstr_eq(tls_authority_create("ca.pem", "ca.key", "Test CA", 30), NULL);
    tls_secrets_make(&fixture_secrets);
}

static void remove_folder(void)
{
    while (context_count)
        tls_context_release(contexts[--context_count]);
    arena_release(&texts);
    fixture_run("rm -r %s", folder);
}

void fixture_add(TCase *tests)
{
    tcase_add_checked_fixture(tests, enter_folder, remove_folder);
}

bool fixture_run(const char *format, ...)
{
    char command[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof(command), format, arguments);
    va_end(arguments);
    char *redirected = heap_format("(%s) </dev/null >output 2>&1", command);
    int status = system(redirected); /* NOLINT(cert-env33-c): the commands are the tests' own */
    free(redirected);
    return status == 0;
}

struct span fixture_read(const char *path)
{
    const char *problem;
    char *text = files_read_text(path, &problem);
    ck_assert_msg(text, "%s: %s", path, problem);
    struct span copy = arena_copy(&texts, span_of(text));
    free(text);
    return copy;
}

void fixture_issue(const char *name, const char *issuer, const char *options)
{
    char signer[128] = "";
    if (issuer)
        snprintf(signer, sizeof(signer), "-CA %s.pem -CAkey %s.key", issuer, issuer);
    const char *key = strstr(options, "-newkey") ? "" : "-newkey ec -pkeyopt ec_paramgen_curve:P-256";
    bool made = fixture_run("openssl req -x509 -nodes -subj /CN=%s -out %s.pem -keyout %s.key %s %s %s", name, name,
                            name, key, signer, options);
    ck_assert_msg(made, "%s", fixture_read("output").data);
}

struct tls_identity fixture_identity(const char *name)
{
    char certificate[64], key[64];
    snprintf(certificate, sizeof(certificate), "%s.pem", name);
    snprintf(key, sizeof(key), "%s.key", name);
    return (struct tls_identity){ fixture_read(certificate), fixture_read(key) };
}

static struct tls_context *keep(struct tls_context *context, const char *const *problem)
{
    ck_assert_msg(context, "%s", *problem);
    return *ARRAY_APPEND(contexts, context_count) = context;
}

struct tls_context *fixture_server(struct tls_server_settings settings)
{
    const char *problem;
    return keep(tls_server_open(&settings, &fixture_secrets, &problem), &problem);
}

struct tls_context *fixture_client(struct tls_client_settings settings)
{
    const char *problem;
    return keep(tls_client_open(&settings, &problem), &problem);
}

struct tls_context *fixture_bumping_server(const char *authority)
{
    return fixture_server((struct tls_server_settings){
        .identity = fixture_identity(authority), .generate_certificates = true, .http2 = true });
}

struct tls_context *fixture_trusting_client(const char *authorities_path)
{
    return fixture_client(
        (struct tls_client_settings){ .authorities = fixture_read(authorities_path), .without_default_ca = true });
}
