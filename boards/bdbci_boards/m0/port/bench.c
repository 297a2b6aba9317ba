/* Calls to the virtual bench, carried over the emulator's standard streams by Arm semihosting.
 *
 * A request is three int32 words (call, argument, byte count) and the bytes. A reply is two words
 * (answer, byte count) and the bytes. The emulator blocks while it waits, so it idles at no cost.
 */
#include "bench.h"

#include <string.h>

#include "py/mphal.h"
#include "py/runtime.h"

enum { SYS_OPEN = 0x01, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_EXIT = 0x18 };
enum { MODE_READ = 1, MODE_WRITE = 5, APPLICATION_EXIT = 0x20026 };

static uintptr_t from_bench, to_bench;

static uintptr_t semihost(uintptr_t operation, const void *parameters) {
    register uintptr_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = parameters;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t open_stream(const char *path, uintptr_t mode) {
    const uintptr_t parameters[] = {(uintptr_t)path, mode, strlen(path)};
    return semihost(SYS_OPEN, parameters);
}

void bench_connect(void) {
    from_bench = open_stream("/dev/stdin", MODE_READ);
    to_bench = open_stream("/dev/stdout", MODE_WRITE);
}

void bench_power_off(void) {
    for (;;) {
        semihost(SYS_EXIT, (const void *)APPLICATION_EXIT);
    }
}

static void transfer(uintptr_t operation, uintptr_t stream, void *data, size_t count) {
    const uintptr_t end = (uintptr_t)data + count;
    while (count > 0) {
        const uintptr_t parameters[] = {stream, end - count, count};
        const size_t left = semihost(operation, parameters);
        if (left >= count) {
            bench_power_off(); /* The pipe closed: the bench's process has gone. */
        }
        count = left;
    }
}

int32_t bench_call(int32_t call, int32_t argument, void *buffer, size_t count, size_t room) {
    int32_t request[] = {call, argument, (int32_t)count};
    transfer(SYS_WRITE, to_bench, request, sizeof request);
    transfer(SYS_WRITE, to_bench, buffer, count);
    struct {
        int32_t answer;
        size_t count;
    } reply = {0, 0};
    transfer(SYS_READ, from_bench, &reply, sizeof reply);
    if (reply.count > room) {
        bench_power_off();
    }
    transfer(SYS_READ, from_bench, buffer, reply.count);
    return reply.answer;
}

void mp_hal_stdout_tx_strn_cooked(const char *text, size_t count) {
    bench_call(CALL_PRINT, 0, (void *)text, count, 0);
}

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t count) {
    mp_hal_stdout_tx_strn_cooked(text, count);
    return count;
}

/* _bench.call(call, argument, buffer, count), which allocates nothing. */
static mp_obj_t call(size_t n_args, const mp_obj_t *args) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(args[2], &buffer, MP_BUFFER_RW);
    const size_t count = (size_t)mp_obj_get_int(args[3]);
    if (count > buffer.len) {
        mp_raise_ValueError(MP_ERROR_TEXT("count exceeds the buffer"));
    }
    return mp_obj_new_int(
        bench_call(mp_obj_get_int(args[0]), mp_obj_get_int(args[1]), buffer.buf, count, buffer.len));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(call_obj, 4, 4, call);

static const mp_rom_map_elem_t names[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR__bench)},
    {MP_ROM_QSTR(MP_QSTR_call), MP_ROM_PTR(&call_obj)},
};
static MP_DEFINE_CONST_DICT(globals, names);

const mp_obj_module_t bench_module = {{&mp_type_module}, (mp_obj_dict_t *)&globals};
MP_REGISTER_MODULE(MP_QSTR__bench, bench_module);
