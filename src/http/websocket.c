#include "http/websocket.h"

#include <openssl/evp.h>

static struct span base64(const void *bytes, size_t count, struct arena *arena)
{
    char *text = arena_allocate(arena, divide_up(count, 3) * 4 + 1);
    return (struct span){ text, (size_t)EVP_EncodeBlock((uint8_t *)text, bytes, (int)count) };
}

struct span websocket_key(const void *nonce, struct arena *arena)
{
    return base64(nonce, WEBSOCKET_NONCE_BYTES, arena);
}

bool websocket_accepts(const struct http_head *response, struct span key, struct arena *arena)
{
    struct span salted = arena_format(arena, "%.*s258EAFA5-E914-47DA-95CA-C5AB0DC85B11", SPAN_ARGS(key));
    uint8_t digest[EVP_MAX_MD_SIZE];
    unsigned digest_bytes;
    if (!EVP_Digest(salted.data, salted.length, digest, &digest_bytes, EVP_sha1(), NULL))
        return false;
    struct span answer;
    return http_head_find(response, WEBSOCKET_ACCEPT_FIELD, &answer) == 1 &&
           span_equals(answer, base64(digest, digest_bytes, arena));
}
