/* The operations of the two-band chain, in the kernel's vectors, with nothing to wait for:
 * no memory, and no result that the next operation needs. See bench_scaling.py for the count. */
#include "lanes.h"

enum { CHAINS = 6 };

/* Keeps the compiler from joining operations or moving them out of the loop. */
#if BD_LANES == 1
#define KEEP(x) __asm__ volatile("" : "+r"(x))
#elif defined(__AVX2__)
#define KEEP(x) __asm__ volatile("" : "+x"(x))
#else /* No register holds a whole vector, so this overstates the time. */
#define KEEP(x) __asm__ volatile("" : "+m"(x))
#endif

void bare_arithmetic(long samples) {
    bd_ulanes products[CHAINS] = {0}, others[CHAINS] = {0}, factor = {3};
    KEEP(factor);
    for (long left = samples / BD_LANES / CHAINS; left; left--) {
#pragma GCC unroll 256
        for (int i = 0; i < CHAINS * OTHERS; i++) {
            others[i % CHAINS] += factor;
            KEEP(others[i % CHAINS]);
            if (i < CHAINS * PRODUCTS) {
                products[i % CHAINS] *= factor;
                KEEP(products[i % CHAINS]);
            }
        }
    }
}
