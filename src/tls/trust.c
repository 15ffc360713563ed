#include "tls/trust.h"

#include "base/files.h"
#include "base/heap.h"
#include "tls/pem.h"

#include <dirent.h>
#include <fnmatch.h>

static certificate_list *system_certificates;

/* A damaged file costs only its own certificates. */
static void add_certificates(const char *text)
{
    certificate_list *list = pem_read_certificates(span_of(text));
    X509_add_certs(system_certificates, list, X509_ADD_FLAG_UP_REF | X509_ADD_FLAG_NO_DUP);
    certificate_list_free(list);
}

/* As in OpenSSL, only files that are named as by 'openssl rehash' count. Most are in the bundle too, and to find one
 * there is far quicker than to parse it. */
static void add_folder(const char *path, const char *bundle)
{
    DIR *folder = opendir(path);
    if (!folder)
        return;
    for (const struct dirent *file; (file = readdir(folder));) {
        if (fnmatch("????????.[0-9]*", file->d_name, 0) != 0)
            continue;
        const char *problem;
        char *name = heap_format("%s/%s", path, file->d_name), *text = files_read_text(name, &problem);
        if (text && !strstr(bundle, text))
            add_certificates(text);
        free(text);
        free(name);
    }
    closedir(folder);
}

size_t tls_trust_load_system(void)
{
    certificate_list_free(system_certificates);
    system_certificates = heap_checked(sk_X509_new_null());

    const char *file = getenv(X509_get_default_cert_file_env()), *problem;
    char *bundle = files_read_text(file ? file : X509_get_default_cert_file(), &problem);
    if (bundle)
        add_certificates(bundle);
    bool has_bundle = bundle && sk_X509_num(system_certificates) > 0;

    const char *folders = getenv(X509_get_default_cert_dir_env());
    if (!folders) /* whoever names a file alone means to trust no more than that */
        folders = file && bundle ? "" : X509_get_default_cert_dir();
    for (struct span rest = span_of(folders); rest.length;) {
        char *path = heap_string(span_cut(&rest, ':'));
        add_folder(path, has_bundle ? bundle : "");
        free(path);
    }
    free(bundle);
    return (size_t)sk_X509_num(system_certificates);
}

void trust_add_system(X509_STORE *store)
{
    if (!system_certificates)
        tls_trust_load_system();
    for (int i = 0; i < sk_X509_num(system_certificates); i++)
        X509_STORE_add_cert(store, sk_X509_value(system_certificates, i));
}
