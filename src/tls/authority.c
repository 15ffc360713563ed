#include "tls/authority.h"

#include "tls/certificate.h"
#include "tls/problem.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    DAYS_MAX = 36500
};

/* Frees text. */
static const char *write_new_file(const char *path, mode_t mode, char *text)
{
    const char *problem = NULL;
    int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (file < 0 && errno == EEXIST) {
        problem = tls_problem("%s exists already; move it away, or choose another place", path);
    } else if (file < 0) {
        problem = tls_problem("cannot create %s: %s", path, strerror(errno));
    } else {
        if (fchmod(file, mode) != 0 || dprintf(file, "%s", text) < 0 || fsync(file) != 0) {
            problem = tls_problem("cannot write %s: %s", path, strerror(errno));
            unlink(path);
        }
        close(file);
    }
    explicit_bzero(text, strlen(text));
    free(text);
    return problem;
}

static const char *write_both(const char *certificate_path, X509 *certificate, const char *key_path, EVP_PKEY *key)
{
    const char *problem = write_new_file(certificate_path, 0644, pem_write_certificate(certificate));
    if (problem)
        return problem;
    problem = write_new_file(key_path, 0600, pem_write_key(key));
    if (problem)
        unlink(certificate_path);
    return problem;
}

const char *tls_authority_create(const char *certificate_path, const char *key_path, const char *name, unsigned days)
{
    if (days < 1 || days > DAYS_MAX)
        return tls_problem("a CA cannot last %u days; choose 1 to %d", days, DAYS_MAX);
    EVP_PKEY *key = certificate_make_key();
    X509 *certificate = certificate_make_root(name, days, key);
    const char *problem = certificate ? write_both(certificate_path, certificate, key_path, key)
                                      : tls_problem("cannot make a CA of that name (%s); use 1 to %d characters",
                                                    tls_library_reason(), CERTIFICATE_NAME_BYTES_MAX);
    X509_free(certificate);
    EVP_PKEY_free(key);
    return problem;
}

char *tls_authority_root_pem(struct span certificates)
{
    certificate_list *list = pem_read_certificates(certificates);
    if (!list)
        return NULL;
    int root = sk_X509_num(list) - 1;
    while (root > 0 && X509_self_signed(sk_X509_value(list, root), 0) != 1)
        root--;
    char *text = pem_write_certificate(sk_X509_value(list, root));
    certificate_list_free(list);
    return text;
}
