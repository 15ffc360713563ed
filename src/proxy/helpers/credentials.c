#include "proxy/helpers/credentials.h"

#include "proxy/helpers/hashes.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>

enum {
    USER_BYTES_MAX = 1024,
    PASSWORD_BYTES_MAX = 16384, /* it may be a token */
    COUNT_DIGITS = 8,
};

static bool is_plain_text(struct span text, size_t bytes_max)
{
    for (size_t i = 0; i < text.length; i++)
        if ((uint8_t)text.data[i] < ' ' || text.data[i] == '\x7f')
            return false;
    return text.length > 0 && text.length <= bytes_max;
}

static bool parse_basic(struct span encoded, struct arena *arena, struct credentials *credentials)
{
    while (encoded.length && encoded.data[encoded.length - 1] == '=')
        encoded.length--;
    struct text padded = text_in_arena(arena, round_up(encoded.length, 4));
    text_add(&padded, encoded);
    while (padded.length < padded.capacity)
        text_add_byte(&padded, '=');
    uint8_t *bytes = arena_allocate(arena, padded.length + 1);
    struct span decoded = { (const char *)bytes, encoded.length * 3 / 4 };
    if (EVP_DecodeBlock(bytes, (const uint8_t *)padded.data, (int)padded.length) < (int)decoded.length)
        return false;
    credentials->user = span_cut(&decoded, ':');
    credentials->password = decoded;
    /* Some directories take an empty password as an anonymous login that succeeds. */
    return is_plain_text(credentials->password, PASSWORD_BYTES_MAX);
}

static struct span unescape(struct span value, struct arena *arena)
{
    value = http_unquote(span_trim(value));
    struct text plain = text_in_arena(arena, value.length + 1);
    for (size_t i = 0; i < value.length; i++) {
        i += value.data[i] == '\\' && i + 1 < value.length;
        text_add_byte(&plain, value.data[i]);
    }
    return text_span(&plain);
}

static bool parse_count(struct credentials *credentials)
{
    for (size_t i = 0; i < credentials->count_text.length; i++) {
        int digit = ascii_hex_value(credentials->count_text.data[i]);
        if (digit < 0)
            return false;
        credentials->count = credentials->count << 4 | (uint32_t)digit;
    }
    return credentials->count_text.length == COUNT_DIGITS;
}

static bool parse_digest(struct span list, struct arena *arena, struct credentials *credentials)
{
    struct span algorithm = SPAN("MD5");
    const struct {
        const char *name;
        struct span *value;
    } parameters[] = {
        { "username", &credentials->user },
        { "realm", &credentials->realm },
        { "nonce", &credentials->nonce },
        { "uri", &credentials->uri },
        { "qop", &credentials->qop },
        { "nc", &credentials->count_text },
        { "cnonce", &credentials->client_nonce },
        { "response", &credentials->response },
        { "algorithm", &algorithm },
    };
    for (struct span member; http_list_next(&list, &member);) {
        struct span name = span_trim(span_cut(&member, '='));
        for (size_t i = 0; i < COUNT_OF(parameters); i++)
            if (span_equals_nocase(name, span_of(parameters[i].name)))
                *parameters[i].value = unescape(member, arena);
    }
    /* The helper gets the name between quotes, and has no way to read an escaped one. */
    return span_equals_nocase(algorithm, SPAN("MD5")) && span_equals_nocase(credentials->qop, SPAN("auth")) &&
           credentials->client_nonce.length && parse_count(credentials) && !span_contains(credentials->user, '"');
}

bool credentials_parse(struct span value, struct arena *arena, struct credentials *credentials)
{
    struct span scheme = span_next_word(&value);
    bool is_digest = span_equals_nocase(scheme, SPAN("Digest"));
    if (!is_digest && !span_equals_nocase(scheme, SPAN("Basic")))
        return false;
    *credentials = (struct credentials){ .kind = is_digest ? AUTH_DIGEST : AUTH_BASIC };
    return (is_digest ? parse_digest : parse_basic)(span_trim(value), arena, credentials) &&
           is_plain_text(credentials->user, USER_BYTES_MAX);
}

static bool read_hash(struct span text, struct md5_hex *hash)
{
    if (text.length != sizeof(hash->digits))
        return false;
    for (size_t i = 0; i < text.length; i++) {
        if (ascii_hex_value(text.data[i]) < 0)
            return false;
        hash->digits[i] = ascii_lower(text.data[i]);
    }
    return true;
}

bool credentials_prove(const struct credentials *credentials, struct span method, struct span ha1)
{
    struct md5_hex secret, request, expected, given;
    struct span request_pieces[] = { method, credentials->uri };
    struct span pieces[] = {
        { secret.digits, sizeof(secret) }, credentials->nonce, credentials->count_text,
        credentials->client_nonce,         credentials->qop,   { request.digits, sizeof(request) },
    };
    return read_hash(ha1, &secret) && read_hash(credentials->response, &given) &&
           md5_hex_of(request_pieces, COUNT_OF(request_pieces), &request) &&
           md5_hex_of(pieces, COUNT_OF(pieces), &expected) && CRYPTO_memcmp(&expected, &given, sizeof(given)) == 0;
}
