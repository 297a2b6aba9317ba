"""A loadout on its way in: uploaded, checked, tested, and only then fit to be stored."""

from bdbci_core import protocol
from bdbci_core.image import ImageError
from bdbci_core.loadout import MAX_LOADOUT_BYTES, Loadout
from bdbci_core.runner import Space, vector_checksum
from bdbci_device.errors import RefusalError


class Upload:
    def __init__(self, length: int, room: bytearray) -> None:
        if not 0 < length <= MAX_LOADOUT_BYTES:
            raise RefusalError(
                protocol.BAD_LOADOUT, f"it has {length} bytes; the most is {MAX_LOADOUT_BYTES}"
            )
        self.length = length
        self._data = memoryview(room)[:length]
        self._filled = 0
        self._tested: Loadout | None = None
        self._checksum = 0

    def add(self, offset: int, data: memoryview) -> None:
        end = offset + len(data)
        if offset != self._filled or end > len(self._data):
            raise RefusalError(protocol.BAD_REQUEST, f"expected data at {self._filled}")
        self._data[offset:end] = data
        self._filled = end

    def contents(self) -> memoryview:
        if self._filled != len(self._data):
            raise RefusalError(protocol.BAD_REQUEST, "the upload is not complete")
        return self._data

    def test(self, seed: int, space: Space) -> int:
        """Check the upload as a loadout, and give its model's checksum of the test vector."""
        self._tested = None
        if seed == 0:
            raise RefusalError(protocol.BAD_REQUEST, "the seed is 0")
        try:
            loadout = Loadout(self.contents())
            self._checksum = vector_checksum(loadout.model, seed, space) if loadout.model else 0
        except ImageError as error:
            raise RefusalError(protocol.BAD_LOADOUT, str(error))
        self._tested = loadout
        return self._checksum

    def confirmed(self, checksum: int) -> Loadout:
        """The tested loadout, if the host made the same of the test vector."""
        if self._tested is None:
            raise RefusalError(protocol.BAD_REQUEST, "the upload has not been tested")
        if checksum != self._checksum:
            raise RefusalError(
                protocol.MISMATCH, f"device {self._checksum:08x}, host {checksum:08x}"
            )
        return self._tested
