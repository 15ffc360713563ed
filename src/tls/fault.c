#include "tls/fault.h"

#include "base/common.h"

#include <openssl/x509_vfy.h>

#define FAULT(name, ...) [X509_V_ERR_##name] = { "X509_V_ERR_" #name, __VA_ARGS__ }
#define MISMATCH "SQUID_X509_V_ERR_DOMAIN_MISMATCH"
#define UNKNOWN_ISSUER "The server's certificate was not issued by an authority that this proxy trusts.", TRUSTING
#define SHORT_KEY "The server's certificate, or its issuer's, has too short a key."
#define TRUSTING "know and trust its issuer"

/* Where there is no sentence, OpenSSL's words serve. */
static const struct tls_fault faults[] = {
    [X509_V_ERR_HOSTNAME_MISMATCH] = { MISMATCH, "The server's certificate is for another name." },
    [X509_V_ERR_IP_ADDRESS_MISMATCH] = { MISMATCH, "The server's certificate is not for this address." },
    FAULT(CERT_HAS_EXPIRED, "The server's certificate, or its issuer's, has expired."),
    FAULT(CERT_NOT_YET_VALID, "The server's certificate, or its issuer's, is not valid yet."),
    FAULT(CERT_REVOKED, "The server's certificate has been revoked."),
    FAULT(CERT_SIGNATURE_FAILURE, "The signature on the server's certificate is wrong."),
    FAULT(CERT_UNTRUSTED, "The server has no certificate that this proxy trusts."),
    FAULT(DEPTH_ZERO_SELF_SIGNED_CERT, "The server's certificate is signed only by itself.", "trust it"),
    FAULT(INVALID_CA, "The server's certificate was issued by one that may not issue certificates."),
    FAULT(INVALID_PURPOSE, "The server's certificate is not meant for a web server."),
    FAULT(SELF_SIGNED_CERT_IN_CHAIN, UNKNOWN_ISSUER),
    FAULT(UNABLE_TO_GET_ISSUER_CERT, UNKNOWN_ISSUER),
    FAULT(UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
          "The server's certificate was not issued by an authority that this proxy trusts, or the server has left out "
          "an intermediate certificate.",
          TRUSTING),
    FAULT(UNABLE_TO_VERIFY_LEAF_SIGNATURE, "The server did not send the certificate of its issuer.", TRUSTING),
    FAULT(AKID_ISSUER_SERIAL_MISMATCH, NULL),
    FAULT(AKID_SKID_MISMATCH, NULL),
    FAULT(CA_KEY_TOO_SMALL, SHORT_KEY, "accept such a key"),
    FAULT(CA_MD_TOO_WEAK, "The server's certificate, or its issuer's, has too weak a signature.", "accept that"),
    FAULT(CERT_CHAIN_TOO_LONG, NULL),
    FAULT(CERT_REJECTED, NULL),
    FAULT(CRL_HAS_EXPIRED, NULL),
    FAULT(CRL_NOT_YET_VALID, NULL),
    FAULT(CRL_SIGNATURE_FAILURE, NULL),
    FAULT(EE_KEY_TOO_SMALL, SHORT_KEY, "accept such a key"),
    FAULT(ERROR_IN_CERT_NOT_AFTER_FIELD, NULL),
    FAULT(ERROR_IN_CERT_NOT_BEFORE_FIELD, NULL),
    FAULT(EXCLUDED_VIOLATION, NULL),
    FAULT(INVALID_EXTENSION, NULL),
    FAULT(KEYUSAGE_NO_CERTSIGN, NULL),
    FAULT(KEYUSAGE_NO_DIGITAL_SIGNATURE, NULL),
    FAULT(PATH_LENGTH_EXCEEDED, NULL),
    FAULT(PERMITTED_VIOLATION, NULL),
    FAULT(SUBJECT_ISSUER_MISMATCH, NULL),
    FAULT(UNABLE_TO_DECODE_ISSUER_PUBLIC_KEY, NULL),
    FAULT(UNABLE_TO_DECRYPT_CERT_SIGNATURE, NULL),
    FAULT(UNABLE_TO_GET_CRL, NULL),
    FAULT(UNABLE_TO_GET_CRL_ISSUER, NULL),
    FAULT(UNHANDLED_CRITICAL_EXTENSION, NULL),
    FAULT(UNSPECIFIED, NULL),
};

struct tls_fault tls_fault_of(int code)
{
    bool known = code > 0 && code < (int)COUNT_OF(faults) && faults[code].name;
    struct tls_fault fault = faults[known ? code : X509_V_ERR_UNSPECIFIED];
    if (!fault.sentence)
        fault.sentence = X509_verify_cert_error_string(code);
    return fault;
}
