/* A column of the cipher's state is one word, so this assumes a little-endian processor. */
#include "ccm.h"

enum { BLOCK = 16, ROUNDS = 10, NONCE_BYTES = 13, TAG_BYTES = 8 };
enum { COUNTER_FLAGS = 0x01, FIRST_FLAGS = 0x19, HAS_PLAIN = 0x40 }; /* RFC 3610, 2.2 and 2.3 */

typedef union {
    uint32_t columns[4];
    uint8_t bytes[BLOCK];
} block;

typedef struct {
    uint32_t round_keys[4 * (ROUNDS + 1)];
    const uint8_t *nonce;
} cipher;

static const uint8_t sbox[256] = {
    0x63, 0x7c, 0x77, 0x7b, 0xf2, 0x6b, 0x6f, 0xc5, 0x30, 0x01, 0x67, 0x2b, 0xfe, 0xd7, 0xab, 0x76,
    0xca, 0x82, 0xc9, 0x7d, 0xfa, 0x59, 0x47, 0xf0, 0xad, 0xd4, 0xa2, 0xaf, 0x9c, 0xa4, 0x72, 0xc0,
    0xb7, 0xfd, 0x93, 0x26, 0x36, 0x3f, 0xf7, 0xcc, 0x34, 0xa5, 0xe5, 0xf1, 0x71, 0xd8, 0x31, 0x15,
    0x04, 0xc7, 0x23, 0xc3, 0x18, 0x96, 0x05, 0x9a, 0x07, 0x12, 0x80, 0xe2, 0xeb, 0x27, 0xb2, 0x75,
    0x09, 0x83, 0x2c, 0x1a, 0x1b, 0x6e, 0x5a, 0xa0, 0x52, 0x3b, 0xd6, 0xb3, 0x29, 0xe3, 0x2f, 0x84,
    0x53, 0xd1, 0x00, 0xed, 0x20, 0xfc, 0xb1, 0x5b, 0x6a, 0xcb, 0xbe, 0x39, 0x4a, 0x4c, 0x58, 0xcf,
    0xd0, 0xef, 0xaa, 0xfb, 0x43, 0x4d, 0x33, 0x85, 0x45, 0xf9, 0x02, 0x7f, 0x50, 0x3c, 0x9f, 0xa8,
    0x51, 0xa3, 0x40, 0x8f, 0x92, 0x9d, 0x38, 0xf5, 0xbc, 0xb6, 0xda, 0x21, 0x10, 0xff, 0xf3, 0xd2,
    0xcd, 0x0c, 0x13, 0xec, 0x5f, 0x97, 0x44, 0x17, 0xc4, 0xa7, 0x7e, 0x3d, 0x64, 0x5d, 0x19, 0x73,
    0x60, 0x81, 0x4f, 0xdc, 0x22, 0x2a, 0x90, 0x88, 0x46, 0xee, 0xb8, 0x14, 0xde, 0x5e, 0x0b, 0xdb,
    0xe0, 0x32, 0x3a, 0x0a, 0x49, 0x06, 0x24, 0x5c, 0xc2, 0xd3, 0xac, 0x62, 0x91, 0x95, 0xe4, 0x79,
    0xe7, 0xc8, 0x37, 0x6d, 0x8d, 0xd5, 0x4e, 0xa9, 0x6c, 0x56, 0xf4, 0xea, 0x65, 0x7a, 0xae, 0x08,
    0xba, 0x78, 0x25, 0x2e, 0x1c, 0xa6, 0xb4, 0xc6, 0xe8, 0xdd, 0x74, 0x1f, 0x4b, 0xbd, 0x8b, 0x8a,
    0x70, 0x3e, 0xb5, 0x66, 0x48, 0x03, 0xf6, 0x0e, 0x61, 0x35, 0x57, 0xb9, 0x86, 0xc1, 0x1d, 0x9e,
    0xe1, 0xf8, 0x98, 0x11, 0x69, 0xd9, 0x8e, 0x94, 0x9b, 0x1e, 0x87, 0xe9, 0xce, 0x55, 0x28, 0xdf,
    0x8c, 0xa1, 0x89, 0x0d, 0xbf, 0xe6, 0x42, 0x68, 0x41, 0x99, 0x2d, 0x0f, 0xb0, 0x54, 0xbb, 0x16,
};

static inline uint32_t rotate(uint32_t word, int bits) {
    return word >> bits | word << (32 - bits);
}

static inline uint32_t substitute(const uint8_t *bytes, int a, int b, int c, int d) {
    return sbox[bytes[a]] | (uint32_t)sbox[bytes[b]] << 8 | (uint32_t)sbox[bytes[c]] << 16 |
           (uint32_t)sbox[bytes[d]] << 24;
}

/* Each byte times 2, in the cipher's field. */
static inline uint32_t twice(uint32_t word) {
    const uint32_t carries = word & 0x80808080u;
    return (word ^ carries) << 1 ^ (carries >> 7) * 0x1Bu;
}

static inline uint32_t mix(uint32_t column) {
    const uint32_t next = rotate(column, 8), pairs = column ^ next;
    return twice(pairs) ^ next ^ rotate(pairs, 16);
}

static void expand(uint32_t *words, const uint8_t *key) {
    for (size_t i = 0; i < BLOCK; i++) {
        ((uint8_t *)words)[i] = key[i];
    }
    uint32_t constant = 1;
    for (size_t round = 0; round < ROUNDS; round++, words += 4, constant = twice(constant)) {
        words[4] = words[0] ^ substitute((const uint8_t *)words, 13, 14, 15, 12) ^ constant;
        words[5] = words[1] ^ words[4];
        words[6] = words[2] ^ words[5];
        words[7] = words[3] ^ words[6];
    }
}

static void encrypt(const cipher *aes, block *state) {
    const uint32_t *key = aes->round_keys;
    for (size_t i = 0; i < 4; i++) {
        state->columns[i] ^= *key++;
    }
    for (size_t round = 1; round <= ROUNDS; round++) {
        const uint8_t *in = state->bytes;
        uint32_t a = substitute(in, 0, 5, 10, 15), b = substitute(in, 4, 9, 14, 3);
        uint32_t c = substitute(in, 8, 13, 2, 7), d = substitute(in, 12, 1, 6, 11);
        if (round < ROUNDS) {
            a = mix(a), b = mix(b), c = mix(c), d = mix(d);
        }
        state->columns[0] = a ^ *key++;
        state->columns[1] = b ^ *key++;
        state->columns[2] = c ^ *key++;
        state->columns[3] = d ^ *key++;
    }
}

static void encrypt_nonce(const cipher *aes, block *out, uint8_t flags, size_t number) {
    out->bytes[0] = flags;
    for (size_t i = 0; i < NONCE_BYTES; i++) {
        out->bytes[1 + i] = aes->nonce[i];
    }
    out->bytes[14] = 0;
    out->bytes[15] = (uint8_t)number;
    encrypt(aes, out);
}

/* Chains bytes into the tag from `at` in its block, padded with zeros. */
static void absorb(const cipher *aes, block *tag, size_t at, const uint8_t *bytes, size_t count) {
    for (size_t i = 0; i < count; i++) {
        tag->bytes[at++] ^= bytes[i];
        if (at == BLOCK || i + 1 == count) {
            encrypt(aes, tag);
            at = 0;
        }
    }
}

static void authenticate(const cipher *aes, block *tag, const uint8_t *plain, size_t plain_bytes,
                         const uint8_t *secret, size_t secret_bytes) {
    encrypt_nonce(aes, tag, plain_bytes ? FIRST_FLAGS | HAS_PLAIN : FIRST_FLAGS, secret_bytes);
    tag->bytes[1] ^= (uint8_t)plain_bytes;
    absorb(aes, tag, 2, plain, plain_bytes);
    absorb(aes, tag, 0, secret, secret_bytes);
}

static void add_stream(const cipher *aes, size_t first, const uint8_t *in, uint8_t *out,
                       size_t count) {
    block stream;
    for (size_t i = 0; i < count; i++) {
        if (i % BLOCK == 0) {
            encrypt_nonce(aes, &stream, COUNTER_FLAGS, first + i / BLOCK);
        }
        out[i] = in[i] ^ stream.bytes[i % BLOCK];
    }
}

static bool prepare(cipher *aes, const bd_buffer *key, const bd_buffer *nonce,
                    const bd_buffer *packet, size_t plain_at, size_t secret_at, size_t tag_at) {
    if (key->bytes != BLOCK || nonce->bytes != NONCE_BYTES || plain_at > secret_at ||
        secret_at > tag_at || tag_at - plain_at > BD_CCM_LONGEST || tag_at > packet->bytes ||
        packet->bytes - tag_at < TAG_BYTES) {
        return false;
    }
    expand(aes->round_keys, key->data);
    aes->nonce = nonce->data;
    return true;
}

int bd_seal(const bd_buffer *key, const bd_buffer *nonce, const bd_buffer *packet, size_t plain_at,
            size_t secret_at, size_t tag_at) {
    cipher aes;
    if (!prepare(&aes, key, nonce, packet, plain_at, secret_at, tag_at)) {
        return BD_BAD_BUFFER;
    }
    uint8_t *bytes = packet->data, *secret = bytes + secret_at;
    block tag;
    authenticate(&aes, &tag, bytes + plain_at, secret_at - plain_at, secret, tag_at - secret_at);
    add_stream(&aes, 0, tag.bytes, bytes + tag_at, TAG_BYTES);
    add_stream(&aes, 1, secret, secret, tag_at - secret_at);
    return 0;
}

int bd_unseal(const bd_buffer *key, const bd_buffer *nonce, const bd_buffer *packet,
              size_t plain_at, size_t secret_at, size_t tag_at) {
    cipher aes;
    if (!prepare(&aes, key, nonce, packet, plain_at, secret_at, tag_at)) {
        return BD_BAD_BUFFER;
    }
    uint8_t *bytes = packet->data, opened[BD_CCM_LONGEST], difference = 0;
    const size_t count = tag_at - secret_at;
    block tag;
    add_stream(&aes, 1, bytes + secret_at, opened, count);
    authenticate(&aes, &tag, bytes + plain_at, secret_at - plain_at, opened, count);
    add_stream(&aes, 0, tag.bytes, tag.bytes, TAG_BYTES);
    for (size_t i = 0; i < TAG_BYTES; i++) {
        difference |= tag.bytes[i] ^ bytes[tag_at + i];
    }
    if (difference != 0) {
        return 0;
    }
    for (size_t i = 0; i < count; i++) {
        bytes[secret_at + i] = opened[i];
    }
    return 1;
}
