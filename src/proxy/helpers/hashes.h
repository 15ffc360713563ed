/* The cryptographic hashes that logins need, of pieces of text joined by colons. */
#pragma once

#include "base/span.h"

struct fingerprint {
    uint8_t bytes[32];
};

struct md5_hex {
    char digits[32];
};

/* Before any worker starts, since OpenSSL reads files the first time. */
void hashes_prepare(void);

/* SHA-256. */
struct fingerprint fingerprint_of(const struct span *pieces, size_t count);

/* Returns false if this machine's OpenSSL is set up to refuse MD5. */
bool md5_hex_of(const struct span *pieces, size_t count, struct md5_hex *result);

/* Writes two lower-case digits for each byte. */
void hex_write(char *digits, const uint8_t *bytes, size_t count);
