"""Twins of the functions of c/link.h."""


def crc32(data: bytes, crc: int = 0) -> int:
    crc ^= 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xEDB88320 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


def frame(packet: bytes) -> bytes:
    stuffed = b""
    for piece in (packet + crc32(packet).to_bytes(4, "little")).split(b"\0"):
        while len(piece) >= 254:
            stuffed, piece = stuffed + b"\xff" + piece[:254], piece[254:]
        stuffed += bytes([len(piece) + 1]) + piece
    return b"\0" + stuffed + b"\0"


def deframe(stream: bytes, longest_packet: int) -> "list[bytes | None]":
    """The packet of each frame that ends in the stream; None for a damaged or overlong one."""
    return [_unstuff(piece, longest_packet) for piece in stream.split(b"\0")[:-1] if piece]


def _unstuff(stuffed: bytes, longest_packet: int) -> "bytes | None":
    plain = b""
    while stuffed:
        code = stuffed[0]
        if code > len(stuffed):
            return None
        plain, stuffed = plain + stuffed[1:code], stuffed[code:]
        if stuffed and code != 255:
            plain += b"\0"
    packet = plain[:-4]
    whole = 0 < len(packet) <= longest_packet and plain[-4:] == crc32(packet).to_bytes(4, "little")
    return packet if whole else None


def halve(frames: "list[int]") -> "list[int]":
    firsts = [start + i for start in range(0, len(frames), 64) for i in range(32)]
    return [(frames[at] + frames[at + 32]) >> 1 for at in firsts]


def gather(frames: "list[int]", inputs: bytes) -> "list[int]":
    return [frames[start + wired] for start in range(0, len(frames), 32) for wired in inputs]


def levels(frames: "list[int]") -> bytes:
    spans = [1 + max(frames[i::32]) - min(frames[i::32]) for i in range(32)]
    places = [len(bin(span)) - 3 for span in spans]
    return bytes(min(255, 16 * places[i] + (16 * spans[i] >> places[i]) - 16) for i in range(32))
