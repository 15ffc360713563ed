/* Digest nonces, which any worker can make and check, and whose counts are good once over all workers. */
#pragma once

#include "config/helpers.h"

/* In the master, before any worker starts. */
void nonces_prepare(void);

void nonce_write_new(struct text *out);

/* Whether this service made the nonce, it is within the scheme's limits, and count has not been used with it.
 * Counts may arrive up to 31 places out of order. A nonce also ends when 262144 newer ones have been made. */
bool nonce_use(struct span nonce, uint32_t count, const struct auth_scheme *scheme);
