"""The peripherals of a virtual board. One Bench serves either target."""

import random
from array import array
from collections.abc import Callable
from pathlib import Path

from bdbci.bench.amplifier import Amplifier, Source, white_noise
from bdbci.bench.earshot import Earshot
from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci.bench.playback import Playback
from bdbci.bench.stimulator.tissue import Tissue
from bdbci.bench.storage import Storage
from bdbci.recordings import Recording
from bdbci_boards.virtual import calls
from bdbci_core.protocol import HAND_HOLD
from bdbci_core.ticks import TICKS_MAX
from bdbci_device import waiting
from bdbci_device.stim.hardware import REPORT_WORDS

# Takes a call's argument and bytes. Gives the answer, and with it any bytes for the board.
Handler = Callable[[int, bytes], int | tuple[int, bytes] | None]

_WRAP_AFTER_US = 1_500_000


class Bench:
    """Time stands still while the firmware runs, and moves only while it sleeps.

    `artifact_uv` is the RMS that a steady train adds to the amplifier's inputs.
    """

    def __init__(
        self,
        source: Source | None = None,
        state_dir: Path | None = None,
        packet_bytes: int = 4096,
        *,
        exo: ExoRig | None = None,
        artifact_uv: float = 0.0,
        device_id: bytes = bytes(7) + b"\1",
    ) -> None:
        self.now_us = 0
        self.to_device = bytearray()
        self.from_device = bytearray()
        self.amplifier = Amplifier(source or white_noise(), lambda: self.now_us)
        self.storage = Storage(state_dir)
        self.tissue = Tissue(lambda: self.now_us, artifact_uv)
        self.exo = exo
        self.earshot = Earshot()
        self.watchdog_us: int | None = None  # when it will reset the board
        self.hand: list[tuple[int, int]] = [(0, HAND_HOLD)]  # each change: time in us, command
        self.device_id = device_id
        self.left = False  # There is no prompt here, so a firmware that leaves is restarted.
        self._retained = 0
        self._reset_by_watchdog = self._stop_pressed = self._stop_unseen = False
        boot_ids, pulses = random.Random(0), self.tissue.hardware
        entropy = random.Random(device_id)
        self.handlers: dict[int, Handler] = {
            calls.DEVICE_ID: lambda *_: (0, self.device_id),
            calls.RANDOM: lambda count, _: (0, entropy.randbytes(count)),
            calls.HAND: lambda command, _: self._set_hand(command),
            calls.LEAVE: self._leave,
            calls.SELF_TEST: self._self_test,
            calls.AMPLIFIER_SETTLE: lambda *_: self.tissue.settle(),
            calls.TICKS: lambda *_: _ticks(self.now_us),
            calls.WAITING: self._waiting,
            calls.WATCHDOG: self._watchdog,
            calls.RETAIN: self._retain,
            calls.RETAINED: lambda *_: self._retained,
            calls.BOOT_ID: lambda *_: boot_ids.randint(1, TICKS_MAX),
            calls.RESET_BY_WATCHDOG: lambda *_: self._reset_by_watchdog,
            calls.LINK_PACKET_BYTES: lambda *_: packet_bytes,
            calls.LINK_READ: self._link_read,
            calls.LINK_WRITE: lambda _, data: self.from_device.extend(data),
            calls.AMPLIFIER_START: self._amplifier_start,
            calls.AMPLIFIER_READ: lambda *_: self.amplifier.read(),
            calls.AMPLIFIER_BLOCK_US: lambda *_: _ticks(self.amplifier.last_block_us()),
            calls.AMPLIFIER_STOP: lambda *_: self.amplifier.stop(),
            calls.AMPLIFIER_IMPEDANCE: lambda number, _: self.amplifier.measure_ohm(number),
            calls.STORAGE_READ: lambda page, _: (0, self.storage.read(page)),
            calls.STORAGE_WRITE: lambda page, data: self._flash().write(page, data),
            calls.STORAGE_ERASE: lambda sector, _: self._flash().erase(sector),
            calls.STIM_CONNECT: lambda cathode, rest: pulses.connect(cathode, *array("i", rest)),
            calls.STIM_SET_CURRENT: lambda dac_code, _: pulses.set_current(dac_code),
            calls.STIM_QUEUE: self._stim_queue,
            calls.STIM_COLLECT: self._stim_collect,
            calls.STIM_STOP: lambda *_: pulses.stop(),
            calls.EXO_SEND: self._exo_send,
            calls.EXO_RECEIVE: self._exo_receive,
        }

    def play(self, recording: Recording) -> None:
        """From the next run on, the amplifier's signal is this recording, from its start."""
        self.amplifier.source = Playback(lambda _: recording)

    def set_emergency_stop(self, pressed: bool) -> None:
        self._stop_pressed = pressed
        if pressed:
            self._stop_unseen = True
            self._set_hand(HAND_HOLD)
            self.tissue.hardware.stop()

    def serve(self, call: int, argument: int, data: bytes) -> tuple[int, bytes]:
        answer = self.handlers[call](argument, data)
        return answer if isinstance(answer, tuple) else (answer or 0, b"")

    def wakes(self) -> bool:
        """Whether a sleeping board would wake now."""
        return self._stop_unseen or bool(self._news())

    def pass_time(self, until_us: int, wakeful: bool = True) -> None:
        """Let the world go on until then or, if `wakeful`, until the board would wake."""
        if wakeful:
            if self.wakes():
                return
            until_us = min(until_us, self.amplifier.next_block_us() or until_us)
        if self.exo:
            (self.exo.run_until_packet if wakeful else self.exo.run_until)(until_us)
            until_us = self.exo.time_us
        self.now_us = max(self.now_us, until_us)

    def reset(self, by_watchdog: bool) -> None:
        self.amplifier.stop()
        self.tissue.hardware.stop()
        self._set_hand(HAND_HOLD)
        self.left = False
        self.to_device.clear()
        self.watchdog_us = None
        self._reset_by_watchdog = by_watchdog

    def lose_power(self) -> None:
        """Only the flash memory keeps its state."""
        self.reset(by_watchdog=False)
        self._retained = 0

    def _news(self) -> int:
        block_us = self.amplifier.next_block_us()
        news = waiting.LINK_BYTES if self.to_device else 0
        if block_us is not None and block_us <= self.now_us:
            news |= waiting.BLOCK
        if self.exo:
            self.exo.run_until(self.now_us)
            packet_us = self.exo.to_brain.next_arrival_us()
            if packet_us is not None and packet_us <= self.now_us:
                news |= waiting.EXO_PACKET
        return news

    def _waiting(self, _argument: int, _data: bytes) -> int:
        stopped, self._stop_unseen = self._stop_pressed or self._stop_unseen, False
        return self._news() | (waiting.EMERGENCY_STOP if stopped else 0)

    def _watchdog(self, timeout_us: int, _: bytes) -> None:
        self.watchdog_us = self.now_us + timeout_us if timeout_us else None

    def _retain(self, word: int, _: bytes) -> None:
        self._retained = word

    def _set_hand(self, command: int) -> None:
        if command != self.hand[-1][1] and not (command and self._stop_pressed):
            self.hand.append((self.now_us, command))

    def _leave(self, _argument: int, _data: bytes) -> None:
        self.left = True

    def _self_test(self, _argument: int, _data: bytes) -> tuple[int, bytes]:
        stop = "0\tpressed, or its wire is cut" if self._stop_pressed else "1\treleased"
        report = f"amplifier\t1\tsimulated\nstimulator\t1\tsimulated\nemergency stop\t{stop}"
        return len(report), report.encode()

    def _flash(self) -> Storage:
        # The watchdog runs exactly while the device is checking or armed.
        assert self.watchdog_us is None, "flash memory was changed while armed"
        assert self.hand[-1][1] == HAND_HOLD, "flash memory was changed while the hand moved"
        assert not self.tissue.hardware.is_running(), "flash memory was changed during a train"
        return self.storage

    def _link_read(self, room: int, _: bytes) -> tuple[int, bytes]:
        data = bytes(self.to_device[:room])
        del self.to_device[:room]
        return len(data), data

    def _amplifier_start(self, rate_mhz: int, frames: bytes) -> bool:
        """The bench is wired as the stored loadout says, as an operator would have wired it."""
        block_frames, loadout = int.from_bytes(frames, "little"), self.storage.loadout()
        source = self.amplifier.source
        if isinstance(source, Playback) and not source.begin(loadout, rate_mhz, block_frames):
            return False
        self.amplifier.distort = self.tissue.begin(loadout, rate_mhz / 1000)
        return self.amplifier.start(rate_mhz, block_frames)

    def _stim_queue(self, first_ticks: int, rest: bytes) -> int:
        if self._stop_pressed:
            self.tissue.hardware.stop()
        start_us = self.tissue.hardware.queue(first_ticks, *array("i", rest))
        return start_us if start_us < 0 else _ticks(start_us)

    def _stim_collect(self, _argument: int, _data: bytes) -> tuple[int, bytes]:
        report = array("i", [0] * REPORT_WORDS)
        return (1, report.tobytes()) if self.tissue.hardware.collect(report) else (0, b"")

    def _exo_send(self, _: int, packet: bytes) -> None:
        if self.exo:
            self.exo.run_until(self.now_us)
            self.exo.brain_link.send(bytearray(packet))

    def _exo_receive(self, room: int, _: bytes) -> tuple[int, bytes]:
        buffer, length = bytearray(room), 0
        if self.exo:
            self.exo.run_until(self.now_us)
            length = self.exo.brain_link.receive(buffer)
        return length, bytes(buffer[:length])


def _ticks(time_us: int) -> int:
    return (time_us - _WRAP_AFTER_US) & TICKS_MAX
