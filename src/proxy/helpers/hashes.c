#include "proxy/helpers/hashes.h"

#include "base/diag.h"
#include "base/heap.h"

#include <openssl/err.h>
#include <openssl/evp.h>

static EVP_MD *sha256, *md5;

void hashes_prepare(void)
{
    sha256 = EVP_MD_fetch(NULL, "SHA256", NULL);
    md5 = EVP_MD_fetch(NULL, "MD5", NULL);
    ERR_clear_error();
}

static bool digest(const EVP_MD *kind, const struct span *pieces, size_t count, uint8_t *result)
{
    EVP_MD_CTX *context = heap_checked(EVP_MD_CTX_new());
    bool worked = kind && EVP_DigestInit_ex(context, kind, NULL);
    for (size_t i = 0; i < count && worked; i++)
        worked = EVP_DigestUpdate(context, ":", i > 0) && EVP_DigestUpdate(context, pieces[i].data, pieces[i].length);
    worked = worked && EVP_DigestFinal_ex(context, result, NULL);
    EVP_MD_CTX_free(context);
    return worked;
}

struct fingerprint fingerprint_of(const struct span *pieces, size_t count)
{
    struct fingerprint result;
    if (!digest(sha256, pieces, count, result.bytes))
        diag_fatal("OpenSSL does not offer SHA-256");
    return result;
}

bool md5_hex_of(const struct span *pieces, size_t count, struct md5_hex *result)
{
    uint8_t bytes[sizeof(result->digits) / 2];
    if (!digest(md5, pieces, count, bytes))
        return false;
    hex_write(result->digits, bytes, sizeof(bytes));
    return true;
}

void hex_write(char *digits, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < 2 * count; i++)
        digits[i] = "0123456789abcdef"[i % 2 ? bytes[i / 2] & 15 : bytes[i / 2] >> 4];
}
