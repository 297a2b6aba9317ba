/* The threshold decoder: the mean power of some bands and channels, judged as in level.h.
 *
 * Input: int16 [frames][channels]. Output: one bd_decision.
 *
 * A block's power is the sum over the bands of (weight x the channels' energies) >> 16, where the
 * weights undo the bands' gains. Each energy (bandpower.h) saturates near 2^50, so the sum over the
 * last `window` blocks fits in 64 bits. The level is that sum's log2.
 */
#include "bandpower.h"
#include "level.h"

enum { MAX_WINDOW = 32, MAX_CHANNELS = 32, MAX_ENERGY_HIGH = (1 << 18) - 1, MAX_WEIGHT = 65535 };

/* The parameters are this, then the band power kernel's. */
typedef struct {
    bd_level_rule rule;
    int32_t window;
    int32_t weights[BD_MAX_BANDS];
} threshold_params;

/* Followed by the block's bd_energy [band][channel], then the band power kernel's state. */
typedef struct {
    bd_level_state level;
    int32_t oldest;
    bd_energy ring[]; /* [window] */
} threshold_state;

bool bd_threshold_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    const threshold_params *p = (const threshold_params *)params;
    const size_t own_words = sizeof *p / 4;
    if (words < own_words || !bd_level_rule_is_valid(&p->rule) ||
        !bd_within(p->window, 1, MAX_WINDOW) || p->window > p->rule.span ||
        !bd_bandpower_sizes(params + own_words, words - own_words, sizes) ||
        ((const bd_bandpower *)(p + 1))->channels > MAX_CHANNELS) {
        return false;
    }
    for (int band = 0; band < BD_MAX_BANDS; band++) {
        if (!bd_within(p->weights[band], 0, MAX_WEIGHT)) {
            return false;
        }
    }
    sizes->state_bytes +=
        sizeof(threshold_state) + (size_t)p->window * sizeof(bd_energy) + sizes->output_bytes;
    sizes->output_bytes = sizeof(bd_decision);
    return true;
}

static uint64_t join(uint32_t high, uint32_t low) { return (uint64_t)high << 32 | low; }

/* (energy x weight) >> 16, in 16-bit pieces. */
static uint64_t weigh(uint64_t energy, uint32_t weight) {
    uint32_t high = (uint32_t)(energy >> 32), low = (uint32_t)energy;
    return join((high >> 16) * weight, ((low & 0xffff) * weight) >> 16) + (low >> 16) * weight +
           ((uint64_t)((high & 0xffff) * weight) << 16);
}

static uint64_t block_power(const threshold_params *p, const bd_energy *energy) {
    const bd_bandpower *front = (const bd_bandpower *)(p + 1);
    uint64_t power = 0;
    for (int32_t band = 0; band < front->bands; band++) {
        uint64_t sum = 0;
        for (const bd_energy *end = energy + front->channels; energy != end; energy++) {
            uint32_t high = energy->high < MAX_ENERGY_HIGH ? energy->high : MAX_ENERGY_HIGH;
            sum += join(high, energy->low);
        }
        power += weigh(sum, (uint32_t)p->weights[band]);
    }
    return power;
}

void bd_threshold_step(const int32_t *params, void *memory, const int16_t *input, void *output,
                       int flags) {
    const threshold_params *p = (const threshold_params *)params;
    const bd_bandpower *front = (const bd_bandpower *)(p + 1);
    threshold_state *state = memory;
    bd_energy *energies = state->ring + p->window;

    bd_bandpower_step((const int32_t *)front, energies + front->bands * front->channels, input,
                      energies, flags);
    uint64_t power = block_power(p, energies);
    state->ring[state->oldest].low = (uint32_t)power;
    state->ring[state->oldest].high = (uint32_t)(power >> 32);
    state->oldest = state->oldest + 1 < p->window ? state->oldest + 1 : 0;

    if (bd_level_is_due(&p->rule, &state->level, input, front->frames, front->channels, flags,
                        output)) {
        uint64_t total = 0;
        for (const bd_energy *block = state->ring; block != energies; block++) {
            total += join(block->high, block->low);
        }
        bd_level_decide(&p->rule, &state->level, (int32_t)bd_log2(total), true, output);
    }
}
