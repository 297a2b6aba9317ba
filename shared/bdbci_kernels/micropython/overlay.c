/* The compiler may call these two for a struct's sake, and an overlay has no C library. */
#include <stddef.h>

void *memset(void *target, int value, size_t count) {
    for (volatile char *to = target; count; count--) {
        *to++ = (char)value;
    }
    return target;
}

void *memcpy(void *target, const void *source, size_t count) {
    const char *from = source;
    for (volatile char *to = target; count; count--) {
        *to++ = *from++;
    }
    return target;
}
