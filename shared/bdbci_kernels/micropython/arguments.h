/* What the native modules share. Each includes it once. */
#include "kernel.h"
#include "py/dynruntime.h"

/* The compiler may call these two for a struct's sake, and there is no C library. */
void *memset(void *target, int value, size_t count) {
    return mp_fun_table.memset_(target, value, count);
}

void *memcpy(void *target, const void *source, size_t count) {
    return mp_fun_table.memmove_(target, source, count);
}

static __attribute__((noinline)) bd_buffer describe(mp_obj_t object, mp_uint_t access) {
    mp_buffer_info_t info;
    mp_get_buffer_raise(object, &info, access);
    return (bd_buffer){info.buf, info.len};
}

static mp_obj_t checked(int result) {
    if (result == BD_BAD_BUFFER) {
        mp_raise_ValueError(MP_ERROR_TEXT("bad kernel buffer"));
    }
    return MP_OBJ_NEW_SMALL_INT(result);
}
