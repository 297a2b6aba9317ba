/* From reset to `import main`. */
#include <string.h>

#include "bench.h"
#include "py/gc.h"
#include "py/runtime.h"
#include "py/stackctrl.h"
#include "shared/runtime/gchelper.h"

enum { STACK_MARGIN_BYTES = 1024 };

/* From link.ld. */
extern char data_in_flash[], data_start[], data_end[], bss_start[], bss_end[];
extern char stack_start[], stack_end[], heap_start[], heap_limit[];

static NORETURN void halt(const char *reason) {
    mp_print_str(&mp_plat_print, reason);
    bench_power_off();
}

static void hard_fault(void) {
    halt("hard fault\n");
}

void nlr_jump_fail(void *exception) {
    halt("exception outside the interpreter\n");
}

void gc_collect(void) {
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
}

static void run_main(void) {
    nlr_buf_t handler;
    if (nlr_push(&handler) == 0) {
        mp_import_name(MP_QSTR_main, mp_const_none, MP_OBJ_NEW_SMALL_INT(0));
        nlr_pop();
    } else {
        mp_obj_print_exception(&mp_plat_print, MP_OBJ_FROM_PTR(handler.ret_val));
    }
}

void reset(void) {
    memcpy(data_start, data_in_flash, data_end - data_start);
    memset(bss_start, 0, bss_end - bss_start);
    bench_connect();
    mp_stack_set_top(stack_end);
    mp_stack_set_limit(stack_end - stack_start - STACK_MARGIN_BYTES);
    const int32_t heap_bytes = bench_call(CALL_HEAP_BYTES, 0, NULL, 0, 0);
    if (heap_bytes > heap_limit - heap_start) {
        halt("the heap does not fit in RAM\n");
    }
    gc_init(heap_start, heap_start + heap_bytes);
    mp_init();
    run_main();
    halt("main has ended\n");
}

__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} vectors = {stack_end, reset, hard_fault, hard_fault};
