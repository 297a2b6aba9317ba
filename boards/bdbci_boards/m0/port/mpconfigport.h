/* MicroPython's core, configured as on an RP2040 where that affects speed or memory. */
#include <alloca.h>
#include <stdint.h>

#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES
#define MICROPY_ALLOC_PATH_MAX 128
#define MICROPY_ENABLE_GC 1
#define MICROPY_OPT_COMPUTED_GOTO 1
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ
#define MICROPY_FLOAT_IMPL MICROPY_FLOAT_IMPL_FLOAT
#define MICROPY_ENABLE_EMERGENCY_EXCEPTION_BUF 1
#define MICROPY_EMERGENCY_EXCEPTION_BUF_SIZE 256

/* Load .mpy files, including those that hold ARMv6-M code. */
#define MICROPY_PERSISTENT_CODE_LOAD 1
#define MICROPY_HAS_FILE_READER 1
#define MICROPY_EMIT_THUMB 1
#define MICROPY_EMIT_THUMB_ARMV7M 0
#define MICROPY_MAKE_POINTER_CALLABLE(p) ((void *)((uintptr_t)(p) | 1))

/* Run the firmware's bytecode in place, from flash. */
#define MICROPY_MODULE_FROZEN_MPY 1
#define MICROPY_QSTR_EXTRA_POOL mp_qstr_frozen_const_pool

/* There is no console and no file system. */
#define MICROPY_ENABLE_FINALISER 0
#define MICROPY_HELPER_REPL 0
#define MICROPY_KBD_EXCEPTION 0
#define MICROPY_PY_BUILTINS_EXECFILE 0
#define MICROPY_PY_BUILTINS_HELP 0
#define MICROPY_PY_BUILTINS_INPUT 0
#define MICROPY_PY_IO 0
#define MICROPY_PY_SYS_STDFILES 0
#define MICROPY_PY_SYS_PS1_PS2 0
#define MICROPY_PY_UCTYPES 0

#define MICROPY_PY_SYS_PLATFORM "bdbci-m0"
#define MICROPY_HW_BOARD_NAME "bdbci virtual bench"
#define MICROPY_HW_MCU_NAME "Cortex-M0"
#define MP_SSIZE_MAX INT32_MAX
#define MP_STATE_PORT MP_STATE_VM

typedef intptr_t mp_int_t;
typedef uintptr_t mp_uint_t;
typedef long mp_off_t;
