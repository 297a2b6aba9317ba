/* Runs kernels on records from standard input, for the sanitizers. Every buffer has exactly the
 * size that the kernel asked for, so that one byte too far is caught.
 *
 * A record is int32 words: kernel, bytes of parameters, blocks, bytes a block; then the parameters;
 * then each block's flags and samples. Refused parameters and blocks give no output.
 */
#include <stdio.h>
#include <stdlib.h>

#include "kernel.h"

static bd_buffer read_bytes(size_t bytes) {
    bd_buffer buffer = {malloc(bytes), bytes};
    if (fread(buffer.data, 1, bytes, stdin) != bytes) {
        exit(2);
    }
    return buffer;
}

int main(void) {
    int32_t header[4];
    while (fread(header, sizeof header, 1, stdin) == 1) {
        bd_buffer params = read_bytes((size_t)header[1]);
        bd_sizes sizes = {0, 0, 0};
        bool valid = bd_measure(header[0], &params, &sizes);
        bd_buffer state = {valid ? calloc(1, sizes.state_bytes) : NULL, sizes.state_bytes};
        bd_buffer output = {valid ? malloc(sizes.output_bytes) : NULL, sizes.output_bytes};
        for (int block = 0; block < header[2]; block++) {
            bd_buffer flags = read_bytes(4), input = read_bytes((size_t)header[3]);
            if (bd_run(header[0], &params, &state, &input, &output, *(int32_t *)flags.data) == 1) {
                fwrite(output.data, 1, output.bytes, stdout);
            }
            free(flags.data);
            free(input.data);
        }
        free(params.data);
        free(state.data);
        free(output.data);
    }
    return 0;
}
