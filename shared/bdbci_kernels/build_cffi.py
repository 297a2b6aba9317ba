"""Describes the host's extension module; the package's build compiles it."""

import os
import sys
from pathlib import Path

from cffi import FFI

_SOURCES = Path(os.path.relpath(Path(__file__).parent / "c"))

builder = FFI()
builder.cdef("""
    typedef struct { size_t state_bytes, input_bytes, output_bytes; } bd_sizes;
    typedef struct { void *data; size_t bytes; } bd_buffer;
    bool bd_measure(int kernel, const bd_buffer *params, bd_sizes *sizes);
    int bd_run(int kernel, const bd_buffer *params, const bd_buffer *state,
               const bd_buffer *input, const bd_buffer *output, int flags);
    int bd_frame(const bd_buffer *packet, size_t count, const bd_buffer *frame);
    int bd_deframe(const bd_buffer *state, const bd_buffer *chunk, size_t count,
                   const bd_buffer *packet);
    int bd_copy(const bd_buffer *target, size_t at, const bd_buffer *source, size_t start,
                size_t count);
    int bd_halve(const bd_buffer *target, size_t at, const bd_buffer *source, size_t start,
                 size_t count);
    int bd_gather(const bd_buffer *frames, const bd_buffer *inputs);
    int bd_levels(const bd_buffer *frames, size_t count, const bd_buffer *levels, size_t at);
    int bd_seal(const bd_buffer *key, const bd_buffer *nonce, const bd_buffer *packet,
                size_t plain_at, size_t secret_at, size_t tag_at);
    int bd_unseal(const bd_buffer *key, const bd_buffer *nonce, const bd_buffer *packet,
                  size_t plain_at, size_t secret_at, size_t tag_at);
    #define BD_BAD_PARAMS ...
    #define BD_BAD_BUFFER ...
""")
builder.set_source(
    "bdbci_kernels._native",
    '#include "ccm.h"\n#include "link.h"',
    sources=sorted(str(path) for path in _SOURCES.glob("*.c")),
    depends=sorted(str(path) for path in _SOURCES.glob("*.h")),
    include_dirs=[str(_SOURCES)],
    extra_compile_args=[] if sys.platform == "win32" else ["-O3"],
)
