"""The bridge's main.py on a modelled Pico and CC1101, with a virtual brain node over the air."""

import pytest
from turns import Turns

from bdbci.bench.radio.cc1101 import CC1101Model
from bdbci.bench.radio.rig import RadioDevice
from bdbci.device import Client, RefusedError
from bdbci.errors import BdbciError
from bdbci_boards.bridge import pins
from testkit.chips.rp2040 import Rp2040, WatchdogReset
from testkit.chips.stock_micropython import Interpreter
from testkit.chips.stock_streams import Files, PowerCut, Usb
from testkit.untrained import untrained_image

KEY = bytes(range(16))
TICK_US = 200


class RenamingFiles(Files):
    def rename(self, path, new_path):
        self._change(new_path, self._find(path))
        del self.contents[path]

    def open(self, path, mode):
        if mode == "wb":
            self.contents.pop(path, None)
        return super().open(path, mode)


class ModelledBridge:
    name = "the modelled bridge"

    def __init__(self, brain):
        self.brain = brain
        self.chip = chip = Rp2040()
        self.files, self.usb = RenamingFiles(chip), Usb(chip)
        self.radio = CC1101Model(brain.bench.air, 1)
        self.turns, self._is_selected = None, False
        chip.buses[0] = self._exchange
        chip.watch(pins.RADIO_CS, self._select)
        self.boot()

    def boot(self):
        if self.turns:
            self.turns.end()
            self.chip.reset(False)
        interpreter = Interpreter(self.chip, self.files, self.usb)
        vars(interpreter.modules["os"]).update(rename=self.files.rename, sync=lambda: None)
        interpreter.modules["time"].sleep_us = self._sleep_us
        interpreter.load("bdbci_device.record_file")  # on the modelled file system
        self.turns = Turns(lambda: interpreter.load("bdbci_boards.bridge.main"))

    def now_s(self):
        return self.chip.now_us() / 1e6

    def write(self, data):
        self.usb.to_device += data

    def read(self, timeout_s):
        self._until_s = self.now_s() + timeout_s
        self.turns.resume()
        if not self.turns.is_running and not self.usb.from_device:
            if self.turns.error:
                self.chip.reset(False)  # and it stays off
            self.chip.spend(timeout_s * 1e6 + 1)
        data = bytes(self.usb.from_device)
        self.usb.from_device.clear()
        return data

    def _sleep_us(self, duration_us):
        self.chip.spend(max(duration_us, TICK_US))
        self._keep_pace()
        if self.usb.from_device or self.now_s() >= self._until_s:
            self.turns.pause()

    def _keep_pace(self):
        self.brain.run_until(round(self.chip.now_us()))
        self.chip.drive(pins.RADIO_GDO0, self.radio.has_packet())

    def _select(self, level):
        self._is_selected = not level

    def _exchange(self, sent, clock_hz):
        assert self._is_selected
        assert clock_hz <= 6_500_000
        self._keep_pace()
        received = bytearray(len(sent))
        self.radio.select(0)
        self.radio.write_readinto(sent, received)
        self.radio.select(1)
        self._keep_pace()
        return bytes(received)


@pytest.fixture
def bridge():
    with RadioDevice() as brain:
        Client(brain).pair(KEY)
        bridge = ModelledBridge(brain)
        yield bridge
        bridge.turns.end()


def test_once_paired_it_flashes_over_the_air_also_after_a_reset(bridge):
    with pytest.raises(RefusedError, match="not paired"):
        Client(bridge)
    itself = Client(bridge, local=True)
    assert itself.link.board == "bridge"
    itself.pair(KEY)
    bridge.boot()
    bridge.read(0.02)  # for its radio to be set up
    assert [part.ok for part in Client(bridge, local=True).self_test()] == [True, True]
    model_id = Client(bridge).flash(untrained_image(1))
    assert Client(bridge.brain).status().model_id == model_id


@pytest.mark.parametrize("changes", range(3))
def test_a_power_cut_while_pairing_keeps_the_old_key(bridge, changes):
    Client(bridge, local=True).pair(KEY)
    stored = bridge.files.contents["/bdbci-bridge.key"]
    bridge.files.changes_left = changes
    with pytest.raises(BdbciError, match="did not answer"):
        Client(bridge, local=True).pair(bytes(16))
    assert isinstance(bridge.turns.error, PowerCut)
    assert bridge.files.contents["/bdbci-bridge.key"] == stored


def test_the_watchdog_runs_until_leave(bridge):
    Client(bridge, local=True)
    with pytest.raises(WatchdogReset):
        bridge.chip.spend(2_100_000)
    bridge.boot()
    Client(bridge, local=True).leave()
    bridge.chip.spend(9e6)
    assert (bridge.turns.is_running, bridge.turns.error) == (False, None)
    assert bridge.usb.interrupt_byte == 3


def test_the_jumper_keeps_it_at_the_prompt(bridge):
    bridge.chip.drive(pins.PROMPT, 0)
    bridge.read(1)
    assert (bridge.turns.is_running, bridge.turns.error) == (False, None)
    assert bridge.usb.interrupt_byte == 3
