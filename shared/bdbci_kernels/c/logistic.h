/* Logarithms and log-odds, from tables with linear interpolation.
 *
 * Log-odds are natural, in Q12, and at most BD_MAX_ODDS in size. Probabilities are in Q15.
 * Errors: log2 under 0.0008; probability under 0.0003; log-odds under 0.002.
 */
#ifndef BD_LOGISTIC_H
#define BD_LOGISTIC_H

#include <stdint.h>

enum { BD_ODDS_ONE = 1 << 12, BD_MAX_ODDS = 1 << 28, BD_PROBABILITY_ONE = 1 << 15 };

/* log2 in Q10, held below 2^16; 0 counts as 1. */
uint32_t bd_log2(uint64_t value);

int32_t bd_probability(int32_t odds);

/* The log-odds one step later of a two-state chain whose log-odds of staying put are `stay`. */
int32_t bd_predict(int32_t odds, int32_t stay);

#endif
