/* The radio's cipher as a native module of its own, `bdbci_ccm`, which only a radio loads. */
#include "ccm.h"
#include "py/dynruntime.h"

static mp_obj_t seal(size_t n_args, const mp_obj_t *args);
static mp_obj_t unseal(size_t n_args, const mp_obj_t *args);

static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(seal_obj, 6, 6, seal);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(unseal_obj, 6, 6, unseal);

mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_seal, MP_OBJ_FROM_PTR(&seal_obj));
    mp_store_global(MP_QSTR_unseal, MP_OBJ_FROM_PTR(&unseal_obj));
    MP_DYNRUNTIME_INIT_EXIT
}

static int apply(const mp_obj_t *args, bool sealing) {
    bd_buffer buffers[3];
    for (size_t i = 0; i < 3; i++) {
        mp_buffer_info_t info;
        mp_get_buffer_raise(args[i], &info, i == 2 ? MP_BUFFER_RW : MP_BUFFER_READ);
        buffers[i] = (bd_buffer){info.buf, info.len};
    }
    const size_t plain_at = mp_obj_get_int(args[3]), secret_at = mp_obj_get_int(args[4]);
    const size_t tag_at = mp_obj_get_int(args[5]);
    const int result =
        sealing ? bd_seal(&buffers[0], &buffers[1], &buffers[2], plain_at, secret_at, tag_at)
                : bd_unseal(&buffers[0], &buffers[1], &buffers[2], plain_at, secret_at, tag_at);
    if (result == BD_BAD_BUFFER) {
        mp_raise_ValueError(MP_ERROR_TEXT("bad kernel buffer"));
    }
    return result;
}

static mp_obj_t seal(size_t n_args, const mp_obj_t *args) {
    apply(args, true);
    return mp_const_none;
}

static mp_obj_t unseal(size_t n_args, const mp_obj_t *args) {
    return mp_obj_new_bool(apply(args, false));
}
