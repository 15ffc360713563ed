#include "tls/issuers.h"

#include "base/heap.h"
#include "tls/verification.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

static bool is_web_url(struct span url)
{
    for (size_t i = 0; i < url.length; i++)
        if ((uint8_t)url.data[i] <= ' ' || (uint8_t)url.data[i] > '~')
            return false;
    return url.length <= TLS_ISSUER_URL_BYTES_MAX &&
           (span_take_prefix(&url, SPAN("http://")) || span_take_prefix(&url, SPAN("https://")));
}

size_t tls_issuers_wanted(const struct tls_session *session, struct arena *arena, struct span urls[TLS_ISSUER_URLS_MAX])
{
    size_t count = 0;
    for (int end = 0; end < sk_X509_num(session->dead_ends); end++) {
        AUTHORITY_INFO_ACCESS *places =
            X509_get_ext_d2i(sk_X509_value(session->dead_ends, end), NID_info_access, NULL, NULL);
        for (int i = 0; i < sk_ACCESS_DESCRIPTION_num(places) && count < TLS_ISSUER_URLS_MAX; i++) {
            const ACCESS_DESCRIPTION *place = sk_ACCESS_DESCRIPTION_value(places, i);
            if (OBJ_obj2nid(place->method) != NID_ad_ca_issuers || place->location->type != GEN_URI)
                continue;
            const ASN1_IA5STRING *given = place->location->d.uniformResourceIdentifier;
            struct span url = { (const char *)ASN1_STRING_get0_data(given), (size_t)ASN1_STRING_length(given) };
            if (is_web_url(url))
                urls[count++] = arena_copy(arena, url);
        }
        AUTHORITY_INFO_ACCESS_free(places);
    }
    ERR_clear_error();
    return count;
}

static certificate_list *read_bundle(struct span file)
{
    const unsigned char *next = (const unsigned char *)file.data;
    PKCS7 *bundle = d2i_PKCS7(NULL, &next, (long)file.length);
    if (!bundle)
        bundle = pem_read_bundle(file);
    bool has_list = bundle && PKCS7_type_is_signed(bundle) && bundle->d.sign && bundle->d.sign->cert;
    certificate_list *list = has_list ? X509_chain_up_ref(bundle->d.sign->cert) : NULL;
    PKCS7_free(bundle);
    return list;
}

/* Servers label these files in every way, so only the content counts. */
static certificate_list *read_file(struct span file)
{
    const unsigned char *next = (const unsigned char *)file.data;
    X509 *single = d2i_X509(NULL, &next, (long)file.length);
    certificate_list *list = single ? NULL : read_bundle(file);
    if (single)
        certificate_list_add(&list, single);
    X509_free(single);
    ERR_clear_error();
    return list ? list : pem_read_certificates(file);
}

bool tls_issuers_add(struct tls_session *session, struct span file)
{
    certificate_list *list = read_file(file);
    int count = MIN(sk_X509_num(list), TLS_ISSUERS_PER_FILE_MAX);
    for (int i = 0; i < count; i++)
        certificate_list_add(&session->fetched_issuers, sk_X509_value(list, i));
    certificate_list_free(list);
    if (count <= 0)
        return false;
    verification_run(session, session->certificate, SSL_get_peer_cert_chain(session->ssl));
    session_conclude_handshake(session);
    return true;
}
