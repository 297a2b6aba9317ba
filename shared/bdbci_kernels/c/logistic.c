#include "logistic.h"

/* 2^15 log2(1 + i / 32) */
static const uint16_t LOG2[33] = {
    0, 1455, 2866, 4236, 5568, 6863, 8124, 9352, 10549, 11716, 12855, 13968, 15055,
    16117, 17156, 18173, 19168, 20143, 21098, 22034, 22952, 23852, 24736, 25604, 26455, 27292,
    28114, 28922, 29717, 30498, 31267, 32024, 32768,
};

enum { TAIL_STEP_BITS = 9, TAIL_STEPS = 96 };

/* 2^15 ln(1 + exp(-i / 8)) */
static const uint16_t SOFTPLUS_TAIL[TAIL_STEPS + 1] = {
    22713, 20729, 18872, 17142, 15535, 14048, 12677, 11418, 10265, 9213, 8255, 7386, 6600,
    5890, 5250, 4675, 4159, 3697, 3284, 2914, 2585, 2292, 2031, 1798, 1592, 1409,
    1247, 1103, 975, 862, 762, 673, 595, 525, 464, 410, 362, 320, 282,
    249, 220, 194, 172, 151, 134, 118, 104, 92, 81, 72, 63, 56,
    49, 43, 38, 34, 30, 26, 23, 21, 18, 16, 14, 12, 11,
    10, 9, 8, 7, 6, 5, 5, 4, 4, 3, 3, 2, 2,
    2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0,
    0, 0, 0, 0, 0, 0,
};

/* 2^15 / (1 + exp(i / 8)) */
static const uint16_t LOGISTIC_TAIL[TAIL_STEPS + 1] = {
    16384, 15361, 14347, 13348, 12371, 11424, 10513, 9641, 8813, 8031, 7297, 6613, 5978,
    5391, 4851, 4357, 3906, 3496, 3124, 2789, 2486, 2213, 1969, 1750, 1554, 1379,
    1223, 1084, 961, 851, 753, 666, 589, 521, 461, 407, 360, 318, 281,
    248, 219, 194, 171, 151, 133, 118, 104, 92, 81, 72, 63, 56,
    49, 43, 38, 34, 30, 26, 23, 21, 18, 16, 14, 12, 11,
    10, 9, 8, 7, 6, 5, 5, 4, 4, 3, 3, 2, 2,
    2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0,
    0, 0, 0, 0, 0, 0,
};

static int32_t interpolate(const uint16_t *table, int32_t position, int step_bits) {
    const uint16_t *below = table + (position >> step_bits);
    int32_t beyond = position & ((1 << step_bits) - 1);
    return below[0] + (((below[1] - below[0]) * beyond) >> step_bits);
}

uint32_t bd_log2(uint64_t value) {
    uint32_t top = (uint32_t)(value >> 32), rest = (uint32_t)value, whole = 63;
    if (top == 0) {
        top = rest ? rest : 1;
        rest = 0;
        whole = 31;
    }
#ifdef __GNUC__
#pragma GCC unroll 5
#endif
    for (uint32_t shift = 16; shift; shift >>= 1) { /* A Cortex-M0 cannot count leading zeros. */
        if (top >> (32 - shift) == 0) {
            top = top << shift | rest >> (32 - shift);
            rest <<= shift;
            whole -= shift;
        }
    }
    uint32_t fraction = (uint32_t)interpolate(LOG2, (top >> 16) & 0x7fff, 10);
    uint32_t result = (whole << 10) + ((fraction + 16) >> 5);
    return result < 0xffff ? result : 0xffff;
}

static int32_t tail(const uint16_t *table, int32_t odds) {
    int32_t size = odds < 0 ? -odds : odds;
    return size < TAIL_STEPS << TAIL_STEP_BITS ? interpolate(table, size, TAIL_STEP_BITS) : 0;
}

int32_t bd_probability(int32_t odds) {
    int32_t lesser = tail(LOGISTIC_TAIL, odds);
    return odds < 0 ? lesser : BD_PROBABILITY_ONE - lesser;
}

static int32_t softplus(int32_t odds) {
    return (odds > 0 ? odds : 0) + ((tail(SOFTPLUS_TAIL, odds) + 4) >> 3);
}

int32_t bd_predict(int32_t odds, int32_t stay) {
    return softplus(odds + stay) - softplus(odds - stay) - stay;
}
