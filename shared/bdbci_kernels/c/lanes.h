/* Channels side by side: several in a vector on the host, one in a register on the device.
 * C's operators mean the same on both, so a kernel is written once. */
#ifndef BD_LANES_H
#define BD_LANES_H

#include <stdint.h>

#if defined(__GNUC__) && (defined(__x86_64__) || defined(__aarch64__)) && !defined(BD_SCALAR)
#define BD_LANES 8
typedef int32_t bd_lanes __attribute__((vector_size(4 * BD_LANES), aligned(4)));
typedef uint32_t bd_ulanes __attribute__((vector_size(4 * BD_LANES), aligned(4)));
#define BD_LANE(lanes, i) ((lanes)[i])
#define BD_LOAD_SAMPLES(x) ((bd_lanes){x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]})
#define BD_SUM_LANES(x) ((x[0] + x[4]) + (x[1] + x[5]) + (x[2] + x[6]) + (x[3] + x[7]))
/* Inlined, so that each processor's version of the caller has its own copy. */
#define BD_INLINE static inline __attribute__((always_inline))
#define BD_STAGE BD_INLINE
#else
#define BD_LANES 1
typedef int32_t bd_lanes;
typedef uint32_t bd_ulanes;
#define BD_LANE(lanes, i) (lanes)
#define BD_LOAD_SAMPLES(x) (*(x))
#define BD_INLINE static inline
#ifdef __GNUC__
/* Not inlined, so that each loop has all eight of a Cortex-M0's working registers. */
#define BD_STAGE static __attribute__((noinline))
#else
#define BD_STAGE static
#endif
#endif

#if BD_LANES > 1 && defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define BD_PER_PROCESSOR __attribute__((target_clones("avx2", "default")))
#else
#define BD_PER_PROCESSOR
#endif

/* A product modulo 2^32. A sum of these is exact whenever the true sum fits, even if a term does
 * not, and it is never undefined. */
#define BD_TIMES(lanes, factor) ((bd_ulanes)(lanes) * (uint32_t)(factor))

#endif
