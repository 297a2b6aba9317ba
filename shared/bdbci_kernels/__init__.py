"""The C kernels on the host. On the device a native module has this name and these functions.

This package is private to bdbci, and may change in any release.
"""

from typing import Any
from zlib import crc32

from bdbci_kernels._native import ffi, lib

__all__ = [
    "copy",
    "crc32",
    "deframe",
    "frame",
    "gather",
    "halve",
    "levels",
    "run",
    "seal",
    "sizes",
    "unseal",
]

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
    if blocks == lib.BD_BAD_PARAMS:
        raise ValueError(_BAD_PARAMS)
    return _checked(blocks)


def frame(packet: Any, count: int, framed: Any) -> int:
    """Frame the first `count` bytes of a packet, and give the frame's length. See c/link.h."""
    source, target = _describe(packet, writable=False), _describe(framed, writable=True)
    return _checked(lib.bd_frame(source, count, target))


def deframe(state: Any, chunk: Any, count: int, packet: Any) -> int:
    """The next packet's length; -1 for a damaged frame; 0 once the chunk is used up."""
    source, target = _describe(chunk, writable=False), _describe(packet, writable=True)
    return _checked(lib.bd_deframe(_describe(state, writable=True), source, count, target))


def copy(target: Any, at: int, source: Any, start: int, count: int) -> None:
    """`target[at : at + count] = source[start : start + count]`, in bytes."""
    written, read = _describe(target, writable=True), _describe(source, writable=False)
    _checked(lib.bd_copy(written, at, read, start, count))


def halve(target: Any, at: int, source: Any, start: int, count: int) -> None:
    """As `copy`, but each frame of int16 [32] that it writes is the mean of two."""
    written, read = _describe(target, writable=True), _describe(source, writable=False)
    _checked(lib.bd_halve(written, at, read, start, count))


def gather(frames: Any, inputs: Any) -> None:
    """In place, turn int16 [frames][32] into [frames][len(inputs)]."""
    _checked(lib.bd_gather(_describe(frames, writable=True), _describe(inputs, writable=False)))


def levels(frames: Any, count: int, target: Any, at: int) -> None:
    """Write from `target[at]` the logarithm of each input's range. See c/link.h."""
    read, written = _describe(frames, writable=False), _describe(target, writable=True)
    _checked(lib.bd_levels(read, count, written, at))


def seal(key: Any, nonce: Any, packet: Any, plain_at: int, secret_at: int, tag_at: int) -> None:
    """AES-CCM in place; see c/ccm.h. On the device, this and `unseal` are in `bdbci_ccm`."""
    buffers = _describe(key, False), _describe(nonce, False), _describe(packet, True)
    _checked(lib.bd_seal(*buffers, plain_at, secret_at, tag_at))


def unseal(key: Any, nonce: Any, packet: Any, plain_at: int, secret_at: int, tag_at: int) -> bool:
    """Whether the packet is authentic. Only then is it changed."""
    buffers = _describe(key, False), _describe(nonce, False), _describe(packet, True)
    return bool(_checked(lib.bd_unseal(*buffers, plain_at, secret_at, tag_at)))


def _checked(result: int) -> int:
    if result == lib.BD_BAD_BUFFER:
        raise ValueError("bad kernel buffer")
    return result


def _describe(buffer: Any, writable: bool) -> Any:
    data = ffi.from_buffer(buffer, require_writable=writable)
    return ffi.new("bd_buffer *", (data, len(data)))
