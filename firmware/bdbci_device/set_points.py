"""The host's set-points, passed to the stimulator without allocating."""

import struct

from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.protocol import SET_POINT, SET_POINTS

if TYPE_CHECKING:
    from bdbci_device.node import Node

_NUMBER_AT = const(3)
_SEEN_AT = const(7)
_LEVEL_AT = const(11)
_IS_LIVE_AT = const(13)


def serve_set_point(node: "Node", length: int) -> bool:
    """Answer the link's SET_POINT request; False, having done nothing, if it is bad."""
    if not node.loop.jobs & SET_POINTS:
        return False
    link = node.link
    request = link.request
    if length < SET_POINT.data_at or (request[_NUMBER_AT + 3] | request[_SEEN_AT + 3]) >> 6:
        return False
    refusal = node.loop.stimulator.set_point(
        _word(request, _NUMBER_AT),
        _word(request, _SEEN_AT),
        request[_LEVEL_AT] | request[_LEVEL_AT + 1] << 8,
        request[_IS_LIVE_AT] == 1,
    )
    reply = SET_POINT.reply
    struct.pack_into(reply.layout, link.reply, 0, 0, 0, refusal, node.board.ticks_us())
    link.send_reply(reply.code, reply.data_at)
    return True


def _word(data: bytearray, at: int) -> int:
    return data[at] | data[at + 1] << 8 | data[at + 2] << 16 | data[at + 3] << 24
