"""The calls of c/ccm.h for CircuitPython, which loads no native code but has AES built in."""

import aesio  # type: ignore[import-not-found,unused-ignore]

_BLOCK = 16
_TAG_BYTES = 8


def seal(
    key: bytes, nonce: bytes, packet: bytearray, plain_at: int, secret_at: int, tag_at: int
) -> None:
    secret = bytes(packet[secret_at:tag_at])
    tag = _authenticate(key, nonce, bytes(packet[plain_at:secret_at]), secret)
    sealed = _add_stream(key, nonce, tag + secret)
    packet[secret_at : tag_at + _TAG_BYTES] = sealed[_BLOCK:] + sealed[:_TAG_BYTES]


def unseal(
    key: bytes, nonce: bytes, packet: bytearray, plain_at: int, secret_at: int, tag_at: int
) -> bool:
    sent_tag = _padded(bytes(packet[tag_at : tag_at + _TAG_BYTES]))
    opened = _add_stream(key, nonce, sent_tag + bytes(packet[secret_at:tag_at]))
    tag = _authenticate(key, nonce, bytes(packet[plain_at:secret_at]), opened[_BLOCK:])
    difference = 0
    for i in range(_TAG_BYTES):
        difference |= tag[i] ^ opened[i]
    if not difference:
        packet[secret_at:tag_at] = opened[_BLOCK:]
    return not difference


def _authenticate(key: bytes, nonce: bytes, plain: bytes, secret: bytes) -> bytes:
    blocks = (b"\x59" if plain else b"\x19") + bytes(nonce) + bytes((0, len(secret)))
    if plain:
        blocks += _padded(bytes((0, len(plain))) + plain)
    blocks += _padded(secret)
    return _encrypt(key, aesio.MODE_CBC, bytes(_BLOCK), blocks)[-_BLOCK:]


def _add_stream(key: bytes, nonce: bytes, data: bytes) -> bytes:
    """The first block of the stream is for the tag."""
    return _encrypt(key, aesio.MODE_CTR, b"\x01" + bytes(nonce) + b"\0\0", data)


def _encrypt(key: bytes, mode: int, first: bytes, data: bytes) -> bytes:
    result = bytearray(len(data))
    aesio.AES(key, mode, first).encrypt_into(data, result)
    return bytes(result)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % _BLOCK)
