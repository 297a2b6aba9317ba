"""The C kernels on the host. On the device a native module has this name and these functions."""

from typing import Any
from zlib import crc32

from bdbci_kernels._native import ffi, lib

__all__ = ["crc32", "run", "sizes"]

_BAD_PARAMS = "bad kernel parameters"


def sizes(kernel: int, params: Any) -> tuple[int, int, int]:
    """The bytes of a kernel's state, of one block's input and of one block's output."""
    found = ffi.new("bd_sizes *")
    if not lib.bd_measure(kernel, _describe(params, writable=False), found):
        raise ValueError(_BAD_PARAMS)
    return found.state_bytes, found.input_bytes, found.output_bytes


def run(kernel: int, params: Any, state: Any, samples: Any, output: Any, flags: int) -> int:
    """Run as many blocks as `output` holds, and give their number. See c/kernel.h."""
    blocks: int = lib.bd_run(
        kernel,
        _describe(params, writable=False),
        _describe(state, writable=True),
        _describe(samples, writable=False),
        _describe(output, writable=True),
        flags,
    )
    if blocks < 0:
        raise ValueError(_BAD_PARAMS if blocks == lib.BD_BAD_PARAMS else "bad kernel buffer")
    return blocks


def _describe(buffer: Any, writable: bool) -> Any:
    data = ffi.from_buffer(buffer, require_writable=writable)
    return ffi.new("bd_buffer *", (data, len(data)))
