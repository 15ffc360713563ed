#include "proxy/helpers/nonces.h"

#include "base/clock.h"
#include "base/hash.h"
#include "ipc/shared.h"
#include "proxy/helpers/hashes.h"

#include <openssl/crypto.h>

enum {
    SLOT_COUNT = 1 << 18,
    WINDOW = 32,
    COUNT_MAX = (1 << 24) - 1,
};

/* A slot is one word, so that a worker's death leaves nothing to repair. From the top: 8 bits for the lap of the ring
 * in which its nonce was made, 24 for the highest count used, and one for each of the 32 counts up to that. */
static struct {
    uint64_t secret[4];
    _Atomic uint64_t made;
    _Atomic uint64_t slots[SLOT_COUNT];
} * shared;

/* Sent in hexadecimal. Only this service reads it, so byte order does not matter. */
struct nonce {
    uint64_t serial;
    int64_t made_ms;
    uint8_t signature[16];
};

void nonces_prepare(void)
{
    shared = shared_create("nonces", sizeof(*shared));
    for (size_t i = 0; i < COUNT_OF(shared->secret); i++)
        shared->secret[i] = random64();
}

static struct fingerprint signature_of(const struct nonce *nonce)
{
    struct span pieces[] = { { (const char *)shared->secret, sizeof(shared->secret) },
                             { (const char *)nonce, offsetof(struct nonce, signature) } };
    return fingerprint_of(pieces, COUNT_OF(pieces));
}

static uint64_t slot_value(uint64_t serial, uint32_t highest, uint32_t used)
{
    return (serial / SLOT_COUNT) << 56 | (uint64_t)highest << 32 | used;
}

void nonce_write_new(struct text *out)
{
    struct nonce nonce = { atomic_fetch_add(&shared->made, 1), clock_wall_ms() };
    atomic_store(&shared->slots[nonce.serial % SLOT_COUNT], slot_value(nonce.serial, 0, 1));
    struct fingerprint signature = signature_of(&nonce);
    memcpy(nonce.signature, signature.bytes, sizeof(nonce.signature));
    char digits[2 * sizeof(nonce)];
    hex_write(digits, (const uint8_t *)&nonce, sizeof(nonce));
    text_add(out, (struct span){ digits, sizeof(digits) });
}

static bool decode(struct span text, struct nonce *nonce)
{
    if (text.length != 2 * sizeof(*nonce))
        return false;
    uint8_t bytes[sizeof(*nonce)];
    for (size_t i = 0; i < sizeof(bytes); i++) {
        int high = ascii_hex_value(text.data[2 * i]), low = ascii_hex_value(text.data[2 * i + 1]);
        if (high < 0 || low < 0)
            return false;
        bytes[i] = (uint8_t)(high << 4 | low);
    }
    memcpy(nonce, bytes, sizeof(bytes));
    struct fingerprint signature = signature_of(nonce);
    return CRYPTO_memcmp(nonce->signature, signature.bytes, sizeof(nonce->signature)) == 0;
}

static bool mark_used(uint64_t serial, uint32_t count)
{
    _Atomic uint64_t *slot = &shared->slots[serial % SLOT_COUNT];
    uint64_t before = atomic_load(slot), after;
    do {
        uint32_t highest = (uint32_t)(before >> 32) & COUNT_MAX, used = (uint32_t)before;
        if (before != slot_value(serial, highest, used))
            return false;
        if (count > highest)
            after = slot_value(serial, count, (count - highest < WINDOW ? used << (count - highest) : 0) | 1);
        else if (highest - count < WINDOW && !(used >> (highest - count) & 1))
            after = before | UINT64_C(1) << (highest - count);
        else
            return false;
    } while (!atomic_compare_exchange_weak(slot, &before, after));
    return true;
}

bool nonce_use(struct span text, uint32_t count, const struct auth_scheme *scheme)
{
    struct nonce nonce;
    if (!decode(text, &nonce) || clock_wall_ms() - nonce.made_ms > scheme->nonce_max_duration_ms ||
        atomic_load(&shared->made) - nonce.serial > SLOT_COUNT)
        return false;
    return !scheme->check_nonce_count ||
           (count <= MIN(scheme->nonce_max_count, COUNT_MAX) && mark_used(nonce.serial, count));
}
