/* The processor's one connection to the outside: a call to the virtual bench. */
#ifndef BENCH_H
#define BENCH_H

#include <stddef.h>
#include <stdint.h>

/* The calls that C makes; virtual/calls.py has them all. */
enum { CALL_HEAP_BYTES = 1, CALL_PRINT = 2, CALL_FILE_KIND = 3, CALL_FILE_READ = 4 };

void bench_connect(void);

/* Sends `count` bytes of `buffer`, lets the bench overwrite up to `room`, and gives its answer. */
int32_t bench_call(int32_t call, int32_t argument, void *buffer, size_t count, size_t room);

__attribute__((noreturn)) void bench_power_off(void);

#endif
