/* Little-endian numbers at any alignment, for formats that outlive the process. */
#pragma once

#include <endian.h>
#include <stdint.h>
#include <string.h>

#define DEFINE_LITTLE_ENDIAN(bits)                                   \
    static inline void put_le##bits(char *out, uint##bits##_t value) \
    {                                                                \
        value = htole##bits(value);                                  \
        memcpy(out, &value, sizeof(value));                          \
    }                                                                \
    static inline uint##bits##_t get_le##bits(const char *in)        \
    {                                                                \
        uint##bits##_t value;                                        \
        memcpy(&value, in, sizeof(value));                           \
        return le##bits##toh(value);                                 \
    }

DEFINE_LITTLE_ENDIAN(16)
DEFINE_LITTLE_ENDIAN(32)
DEFINE_LITTLE_ENDIAN(64)
