"""Running a kernel on signal that comes from the host. Its outputs go nowhere but back."""

from bdbci_core import protocol
from bdbci_core.compat import TYPE_CHECKING
from bdbci_core.kernel_ids import RESUME
from bdbci_kernels import copy

if TYPE_CHECKING:
    from bdbci_core.runner import Runner
    from bdbci_device.link import Link


class Replay:
    def __init__(self, link: "Link", runner: "Runner") -> None:
        self._link = link
        self._runner = runner
        self._filled = 0

    def stream(self, length: int) -> bool:
        """Answer a STREAM request without allocating; False, having done nothing, if it is bad.

        Blocks may span requests. A kernel that takes no input runs one block a request.
        """
        link, runner = self._link, self._runner
        start = protocol.STREAM.data_at
        block_bytes = len(runner.block)
        blocks = (self._filled + length - start) // block_bytes if block_bytes else 1
        reply_at = protocol.STREAM.reply.data_at
        if length < start or blocks > (len(link.reply) - reply_at) // runner.output_bytes:
            return False
        flags = link.request[protocol.HEADER_BYTES]
        for _ in range(blocks):
            count = block_bytes - self._filled
            copy(runner.block, self._filled, link.request, start, count)
            start += count
            self._filled = 0
            runner.step(flags)
            flags &= ~RESUME
            copy(link.reply, reply_at, runner.output, 0, runner.output_bytes)
            reply_at += runner.output_bytes
        if block_bytes:
            copy(runner.block, self._filled, link.request, start, length - start)
            self._filled += length - start
        link.send_reply(protocol.STREAM.reply.code, reply_at)
        return True
