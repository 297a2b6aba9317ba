/* AES-128 (FIPS 197) in CCM mode (RFC 3610), with a 13-byte nonce and an 8-byte tag.
 *
 * In `packet`, the bytes from `plain_at` to `secret_at` are only authenticated, those from there to
 * `tag_at` are encrypted too, and the tag follows. Either part may be empty. Both functions work in
 * place, and give BD_BAD_BUFFER, having written nothing, if a size is wrong.
 *
 * No branch depends on a secret. One table look-up does, which takes constant time only on a
 * processor with no data cache, as the nodes' are.
 */
#ifndef BD_CCM_H
#define BD_CCM_H

#include "kernel.h"

enum { BD_CCM_LONGEST = 64 }; /* bytes from `plain_at` to `tag_at` */

int bd_seal(const bd_buffer *key, const bd_buffer *nonce, const bd_buffer *packet, size_t plain_at,
            size_t secret_at, size_t tag_at);

/* Gives 1 and decrypts if the tag is right; otherwise gives 0 and changes nothing. */
int bd_unseal(const bd_buffer *key, const bd_buffer *nonce, const bd_buffer *packet,
              size_t plain_at, size_t secret_at, size_t tag_at);

#endif
