#include "tls/trust.h"

#include "base/buffer.h"
#include "base/files.h"
#include "base/heap.h"
#include "tls/pem.h"

#include <dirent.h>
#include <fnmatch.h>

static certificate_list *system_certificates;
static bool loaded;

/* The text of all certificate files in the folder, for the caller to free, or NULL.
 * As in OpenSSL, only files that are named as by 'openssl rehash' count. */
static char *read_folder(const char *path)
{
    DIR *folder = opendir(path);
    if (!folder)
        return NULL;
    struct buffer all = { 0 };
    for (const struct dirent *file; (file = readdir(folder));) {
        if (fnmatch("????????.[0-9]*", file->d_name, 0) != 0)
            continue;
        const char *problem;
        char *name = heap_format("%s/%s", path, file->d_name), *text = files_read_text(name, &problem);
        if (text) {
            buffer_append(&all, span_of(text));
            buffer_append(&all, SPAN("\n"));
        }
        free(text);
        free(name);
    }
    closedir(folder);
    char *joined = heap_string(buffer_span(&all));
    buffer_clear(&all);
    return joined;
}

static const char *setting_or(const char *variable, const char *otherwise)
{
    const char *value = getenv(variable);
    return value ? value : otherwise;
}

size_t tls_trust_load_system(void)
{
    const char *problem;
    char *text = files_read_text(setting_or(X509_get_default_cert_file_env(), X509_get_default_cert_file()), &problem);
    if (!text)
        text = read_folder(setting_or(X509_get_default_cert_dir_env(), X509_get_default_cert_dir()));
    certificate_list_free(system_certificates);
    system_certificates = text ? pem_read_certificates(span_of(text)) : NULL;
    loaded = true;
    free(text);
    return system_certificates ? (size_t)sk_X509_num(system_certificates) : 0;
}

void trust_add_system(X509_STORE *store)
{
    if (!loaded)
        tls_trust_load_system();
    for (int i = 0; i < sk_X509_num(system_certificates); i++)
        X509_STORE_add_cert(store, sk_X509_value(system_certificates, i));
}
