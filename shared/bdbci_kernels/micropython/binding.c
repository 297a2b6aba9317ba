/* The functions of ../__init__.py as a native MicroPython module.
 *
 * MicroPython never frees a native module, so the kernels are not in this one. `overlay_sizes` and
 * `overlay_run` are `sizes` and `run` with one more argument in front: a kernel's machine code, as
 * bdbci_boards/native.py makes it. Only `overlay_sizes` and `crc32` allocate, for their results.
 */
#include "link.h"
#include "py/dynruntime.h"

static mp_obj_t sizes(mp_obj_t code, mp_obj_t kernel, mp_obj_t params);
static mp_obj_t run(size_t n_args, const mp_obj_t *args);
static mp_obj_t crc32(mp_obj_t data, mp_obj_t crc);
static mp_obj_t frame(mp_obj_t packet, mp_obj_t count, mp_obj_t framed);
static mp_obj_t deframe(size_t n_args, const mp_obj_t *args);
static mp_obj_t copy(size_t n_args, const mp_obj_t *args);
static mp_obj_t halve(size_t n_args, const mp_obj_t *args);
static mp_obj_t gather(mp_obj_t frames, mp_obj_t inputs);
static mp_obj_t levels(size_t n_args, const mp_obj_t *args);

static MP_DEFINE_CONST_FUN_OBJ_3(sizes_obj, sizes);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(run_obj, 7, 7, run);
static MP_DEFINE_CONST_FUN_OBJ_2(crc32_obj, crc32);
static MP_DEFINE_CONST_FUN_OBJ_3(frame_obj, frame);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(deframe_obj, 4, 4, deframe);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(copy_obj, 5, 5, copy);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(halve_obj, 5, 5, halve);
static MP_DEFINE_CONST_FUN_OBJ_2(gather_obj, gather);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(levels_obj, 4, 4, levels);

/* The linker needs this within the module's first 2 KB, so this file is linked first. */
mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_overlay_sizes, MP_OBJ_FROM_PTR(&sizes_obj));
    mp_store_global(MP_QSTR_overlay_run, MP_OBJ_FROM_PTR(&run_obj));
    mp_store_global(MP_QSTR_crc32, MP_OBJ_FROM_PTR(&crc32_obj));
    mp_store_global(MP_QSTR_frame, MP_OBJ_FROM_PTR(&frame_obj));
    mp_store_global(MP_QSTR_deframe, MP_OBJ_FROM_PTR(&deframe_obj));
    mp_store_global(MP_QSTR_copy, MP_OBJ_FROM_PTR(&copy_obj));
    mp_store_global(MP_QSTR_halve, MP_OBJ_FROM_PTR(&halve_obj));
    mp_store_global(MP_QSTR_gather, MP_OBJ_FROM_PTR(&gather_obj));
    mp_store_global(MP_QSTR_levels, MP_OBJ_FROM_PTR(&levels_obj));
    MP_DYNRUNTIME_INIT_EXIT
}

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

static void refuse_params(void) {
    mp_raise_ValueError(MP_ERROR_TEXT("bad kernel parameters"));
}

/* An overlay begins with the offsets of these two functions, each with the Thumb bit. */
enum { MEASURE_ENTRY, RUN_ENTRY, ENTRIES };

static uintptr_t entry(mp_obj_t overlay, int which) {
    const bd_buffer code = describe(overlay, MP_BUFFER_READ);
    const uint32_t *offsets = code.data;
    if ((uintptr_t)offsets % 4 || code.bytes < 4 * ENTRIES || offsets[which] >= code.bytes) {
        checked(BD_BAD_BUFFER);
    }
    return (uintptr_t)offsets + offsets[which];
}

static mp_obj_t sizes(mp_obj_t code, mp_obj_t kernel, mp_obj_t params) {
    __typeof__(bd_measure) *measure = (__typeof__(measure))entry(code, MEASURE_ENTRY);
    const bd_buffer words = describe(params, MP_BUFFER_READ);
    bd_sizes found;
    if (!measure(mp_obj_get_int(kernel), &words, &found)) {
        refuse_params();
    }
    const mp_obj_t items[] = {mp_obj_new_int(found.state_bytes), mp_obj_new_int(found.input_bytes),
                              mp_obj_new_int(found.output_bytes)};
    return mp_obj_new_tuple(3, items);
}

static mp_obj_t run(size_t n_args, const mp_obj_t *args) {
    __typeof__(bd_run) *step = (__typeof__(step))entry(args[0], RUN_ENTRY);
    const bd_buffer params = describe(args[2], MP_BUFFER_READ);
    const bd_buffer state = describe(args[3], MP_BUFFER_RW);
    const bd_buffer input = describe(args[4], MP_BUFFER_READ);
    const bd_buffer output = describe(args[5], MP_BUFFER_RW);
    const int blocks =
        step(mp_obj_get_int(args[1]), &params, &state, &input, &output, mp_obj_get_int(args[6]));
    if (blocks == BD_BAD_PARAMS) {
        refuse_params();
    }
    return checked(blocks);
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

static mp_obj_t move(__typeof__(bd_copy) *how, const mp_obj_t *args) {
    const bd_buffer to = describe(args[0], MP_BUFFER_RW), from = describe(args[2], MP_BUFFER_READ);
    checked(how(&to, mp_obj_get_int(args[1]), &from, mp_obj_get_int(args[3]),
                mp_obj_get_int(args[4])));
    return mp_const_none;
}

static mp_obj_t copy(size_t n_args, const mp_obj_t *args) { return move(bd_copy, args); }

static mp_obj_t halve(size_t n_args, const mp_obj_t *args) { return move(bd_halve, args); }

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
