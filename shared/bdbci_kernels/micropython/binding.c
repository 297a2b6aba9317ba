/* The link's helpers of ../__init__.py as a native MicroPython module. See kernel_binding.c too.
 *
 * Only `crc32` allocates, for its result.
 */
#include "arguments.h"
#include "link.h"

static mp_obj_t crc32(mp_obj_t data, mp_obj_t crc);
static mp_obj_t frame(mp_obj_t packet, mp_obj_t count, mp_obj_t framed);
static mp_obj_t deframe(size_t n_args, const mp_obj_t *args);
static mp_obj_t copy(size_t n_args, const mp_obj_t *args);
static mp_obj_t gather(mp_obj_t frames, mp_obj_t inputs);
static mp_obj_t levels(size_t n_args, const mp_obj_t *args);

static MP_DEFINE_CONST_FUN_OBJ_2(crc32_obj, crc32);
static MP_DEFINE_CONST_FUN_OBJ_3(frame_obj, frame);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(deframe_obj, 4, 4, deframe);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(copy_obj, 5, 5, copy);
static MP_DEFINE_CONST_FUN_OBJ_2(gather_obj, gather);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(levels_obj, 4, 4, levels);

/* The linker needs this within the module's first 2 KB, so this file is linked first. */
mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_crc32, MP_OBJ_FROM_PTR(&crc32_obj));
    mp_store_global(MP_QSTR_frame, MP_OBJ_FROM_PTR(&frame_obj));
    mp_store_global(MP_QSTR_deframe, MP_OBJ_FROM_PTR(&deframe_obj));
    mp_store_global(MP_QSTR_copy, MP_OBJ_FROM_PTR(&copy_obj));
    mp_store_global(MP_QSTR_gather, MP_OBJ_FROM_PTR(&gather_obj));
    mp_store_global(MP_QSTR_levels, MP_OBJ_FROM_PTR(&levels_obj));
    MP_DYNRUNTIME_INIT_EXIT
}

static mp_obj_t crc32(mp_obj_t data, mp_obj_t crc) {
    const bd_buffer bytes = describe(data, MP_BUFFER_READ);
    return mp_obj_new_int_from_uint(bd_crc32(&bytes, mp_obj_get_int_truncated(crc)));
}

static mp_obj_t frame(mp_obj_t packet, mp_obj_t count, mp_obj_t framed) {
    const bd_buffer from = describe(packet, MP_BUFFER_READ), to = describe(framed, MP_BUFFER_RW);
    return checked(bd_frame(&from, mp_obj_get_int(count), &to));
}

static mp_obj_t deframe(size_t n_args, const mp_obj_t *args) {
    const bd_buffer state = describe(args[0], MP_BUFFER_RW);
    const bd_buffer chunk = describe(args[1], MP_BUFFER_READ);
    const bd_buffer packet = describe(args[3], MP_BUFFER_RW);
    return checked(bd_deframe(&state, &chunk, mp_obj_get_int(args[2]), &packet));
}

static mp_obj_t copy(size_t n_args, const mp_obj_t *args) {
    const bd_buffer to = describe(args[0], MP_BUFFER_RW), from = describe(args[2], MP_BUFFER_READ);
    checked(bd_copy(&to, mp_obj_get_int(args[1]), &from, mp_obj_get_int(args[3]),
                    mp_obj_get_int(args[4])));
    return mp_const_none;
}

static mp_obj_t gather(mp_obj_t frames, mp_obj_t inputs) {
    const bd_buffer samples = describe(frames, MP_BUFFER_RW);
    const bd_buffer wired = describe(inputs, MP_BUFFER_READ);
    checked(bd_gather(&samples, &wired));
    return mp_const_none;
}

static mp_obj_t levels(size_t n_args, const mp_obj_t *args) {
    const bd_buffer frames = describe(args[0], MP_BUFFER_READ), to = describe(args[2], MP_BUFFER_RW);
    checked(bd_levels(&frames, mp_obj_get_int(args[1]), &to, mp_obj_get_int(args[3])));
    return mp_const_none;
}
