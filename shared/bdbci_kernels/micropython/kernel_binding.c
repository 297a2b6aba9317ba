/* `sizes` and `run` of ../__init__.py, for one kernel, as the native module `bdbci_kernel_N`.
 *
 * A device loads it only when it meets that kernel. Only `sizes` allocates, for its result.
 */
#include "arguments.h"

static void refuse_params(void) {
    mp_raise_ValueError(MP_ERROR_TEXT("bad kernel parameters"));
}

static mp_obj_t sizes(mp_obj_t kernel, mp_obj_t params) {
    const bd_buffer words = describe(params, MP_BUFFER_READ);
    bd_sizes found;
    if (!bd_measure(mp_obj_get_int(kernel), &words, &found)) {
        refuse_params();
    }
    const mp_obj_t items[] = {mp_obj_new_int(found.state_bytes), mp_obj_new_int(found.input_bytes),
                              mp_obj_new_int(found.output_bytes)};
    return mp_obj_new_tuple(3, items);
}

static mp_obj_t run(size_t n_args, const mp_obj_t *args) {
    const bd_buffer params = describe(args[1], MP_BUFFER_READ);
    const bd_buffer state = describe(args[2], MP_BUFFER_RW);
    const bd_buffer input = describe(args[3], MP_BUFFER_READ);
    const bd_buffer output = describe(args[4], MP_BUFFER_RW);
    const int blocks =
        bd_run(mp_obj_get_int(args[0]), &params, &state, &input, &output, mp_obj_get_int(args[5]));
    if (blocks == BD_BAD_PARAMS) {
        refuse_params();
    }
    return checked(blocks);
}

static MP_DEFINE_CONST_FUN_OBJ_2(sizes_obj, sizes);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(run_obj, 6, 6, run);

/* The linker needs this within the module's first 2 KB, so this file is linked first. */
mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_sizes, MP_OBJ_FROM_PTR(&sizes_obj));
    mp_store_global(MP_QSTR_run, MP_OBJ_FROM_PTR(&run_obj));
    MP_DYNRUNTIME_INIT_EXIT
}
