/* The input is the value of Proxy-Authorization. It is also sent as a Basic user:password, and must come back. */
#include "config/format_encode.h"
#include "fuzz.h"
#include "http/forwarding.h"
#include "proxy/helpers/credentials.h"
#include "proxy/helpers/hashes.h"

static bool is_fit_for_a_helper(struct span text, size_t bytes_max)
{
    for (size_t i = 0; i < text.length; i++)
        if ((uint8_t)text.data[i] < ' ' || text.data[i] == '\x7f')
            return false;
    return text.length > 0 && text.length <= bytes_max;
}

static void check_digest(const struct credentials *credentials)
{
    static bool prepared;
    if (!prepared)
        hashes_prepare();
    prepared = true;
    assert(!span_contains(credentials->user, '"') && credentials->client_nonce.length);
    assert(credentials->count_text.length == 8);
    /* One response cannot prove two passwords. */
    assert(!credentials_prove(credentials, SPAN("GET"), SPAN("00000000000000000000000000000000")) ||
           !credentials_prove(credentials, SPAN("GET"), SPAN("ffffffffffffffffffffffffffffffff")));
}

static void check_round_trip(struct span plain, struct arena *arena)
{
    struct span password = plain, user = span_cut(&password, ':');
    struct credentials read;
    bool accepted =
        credentials_parse(fuzz_isolate(forwarding_basic_credentials(plain, SPAN_EMPTY, arena)), arena, &read);
    assert(accepted == (is_fit_for_a_helper(user, KIB) && is_fit_for_a_helper(password, 16 * KIB)));
    assert(!accepted || (span_equals(read.user, user) && span_equals(read.password, password)));
}

/* An external ACL may name a user with any bytes. */
static void check_name_stays_one_word(struct span name, struct arena *arena)
{
    for (enum format_encoding encoding = ENCODE_NAME; encoding <= ENCODE_NAME_TO_DECODE; encoding++) {
        struct text word = text_in_arena(arena, 3 * name.length);
        format_encode(&word, name, encoding);
        assert(!word.overflowed && is_fit_for_a_helper(text_span(&word), SIZE_MAX));
        assert(!span_contains(text_span(&word), ' '));
        if (encoding == ENCODE_NAME_TO_DECODE && is_fit_for_a_helper(name, SIZE_MAX))
            assert(span_equals(url_decode(text_span(&word), arena), name));
    }
}

void fuzz_one(struct span input, struct arena *arena)
{
    check_round_trip(input, arena);
    if (input.length)
        check_name_stays_one_word(input, arena);
    struct credentials credentials;
    if (!credentials_parse(input, arena, &credentials))
        return;
    assert(is_fit_for_a_helper(credentials.user, KIB));
    if (credentials.kind == AUTH_DIGEST)
        check_digest(&credentials);
    else
        assert(!span_contains(credentials.user, ':') && is_fit_for_a_helper(credentials.password, 16 * KIB));
}
