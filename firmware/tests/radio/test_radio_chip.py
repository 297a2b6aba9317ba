"""The CC1101's driver on the model of the chip, and that the model refuses what it should."""

import numpy as np
import pytest
from scipy import ndimage, signal

from bdbci.bench.radio.air import Air
from bdbci.bench.radio.cc1101 import CC1101Model
from bdbci_device.chips.cc1101 import CC1101, CHANNELS, READY_US, SETTLE_US

ADDRESS = 0x42


class Radio:
    def __init__(self, air, channel=0):
        self.air, self.model = air, CC1101Model(air)
        self.driver = CC1101(self.model, self.model.select, self.model.has_packet)
        assert self.set_up() == ""
        assert self.tune(channel)

    def wait(self, duration_us):
        self.air.run_until(self.air.now_us + duration_us)

    def set_up(self):
        self.driver.reset()
        self.wait(READY_US)
        return self.driver.set_up(ADDRESS)

    def tune(self, channel):
        self.driver.tune(channel)
        self.wait(READY_US)
        listens = self.driver.listen()
        self.wait(SETTLE_US)
        return listens

    def load(self, length=20, address=ADDRESS):
        packet = bytes([address, *range(1, length)])
        self.driver.packet[2 : 2 + length] = packet
        self.driver.load(length)
        return packet

    def send(self, length=20, address=ADDRESS):
        packet = self.load(length, address)
        assert self.driver.transmit()
        self.wait(3500)
        return packet

    def read(self):
        length = self.driver.read()
        self.wait(SETTLE_US)
        return bytes(self.driver.packet[2 : 2 + length])

    def raw(self, *sent):
        self.model.select(0)
        self.model.write_readinto(bytes(sent), bytearray(len(sent)))
        self.model.select(1)


@pytest.fixture
def pair():
    air = Air()
    return Radio(air), Radio(air)


def test_packets_of_every_length_cross_on_every_channel(pair):
    one, other = pair
    for length in range(12, 62):
        assert one.tune(length % CHANNELS)
        assert other.tune(length % CHANNELS)
        packet = one.send(length)
        assert other.driver.has_packet()
        assert other.read() == packet
        assert not other.driver.has_packet()
    log = one.air.log
    assert log[-1].end_us - log[-1].start_us == 2880
    carriers_khz = sorted({round(sent.tuning.carrier_hz, -4) // 1000 for sent in log})
    assert carriers_khz == list(range(402_150, 405_000, 300))
    assert {sent.power_dbm for sent in log} == {-20}
    with pytest.raises(ValueError, match="outside 402-405 MHz"):
        one.driver.tune(CHANNELS)


@pytest.mark.parametrize("bits", [np.random.default_rng(0).integers(0, 2, 8192), [0, 1] * 4096])
def test_the_ideal_emission_is_under_300_khz_wide_at_20_db(pair, bits):
    model, per_bit = pair[0].model, 16
    sigma = per_bit * np.sqrt(np.log(2)) / (2 * np.pi * 0.5)  # BT 0.5
    shaped = ndimage.gaussian_filter1d(np.repeat(2.0 * np.array(bits) - 1, per_bit), sigma)
    rate_hz = per_bit * model.baud()
    wave = np.exp(2j * np.pi * np.cumsum(shaped) * model.deviation_hz() / rate_hz)
    hz, power = signal.welch(wave, rate_hz, nperseg=1024, return_onesided=False, detrend=False)
    assert 150e3 < np.ptp(hz[power > power.max() / 100]) < 260e3  # 40 kHz is left for crystals.


def test_other_addresses_channels_and_damaged_packets_give_nothing(pair):
    one, other = pair
    one.send(address=ADDRESS + 1)
    assert not other.driver.has_packet()
    one.air.faults.corruption = 1
    for _ in range(5):
        one.send()
        assert not other.driver.has_packet() or other.read() == b""
    one.air.faults.corruption = 0
    assert one.send() == other.read()
    assert one.tune(1)
    one.send()
    assert not other.driver.has_packet()


def test_it_waits_for_a_busy_channel_and_keeps_its_packet(pair):
    one, other = pair
    packet = one.load()
    one.air.interference_dbm[402_150_000] = -70
    assert not one.driver.transmit()
    assert {one.driver.strength_dbm() for _ in range(500)} == {-70}  # though some reads are torn
    one.air.interference_dbm.clear()
    assert one.driver.transmit()
    one.wait(3000)
    assert other.read() == packet


def test_a_packet_that_left_while_the_processor_stalled_counts_as_sent(pair):
    one, other = pair
    packet = one.load()

    def select(level):
        one.model.select(level)
        if level:
            one.wait(5000)

    one.driver._select = select
    assert one.driver.transmit()
    assert other.read() == packet


def test_two_that_start_together_collide(pair):
    listener = Radio(pair[0].air)
    for radio in pair:
        radio.load()
        assert radio.driver.transmit()
    listener.wait(3000)
    assert listener.air.collisions == 1
    assert not listener.driver.has_packet() or listener.read() == b""


def test_it_recovers_from_an_overflow_after_sending_just_as_a_packet_ended(pair):
    one, other = pair
    other.load(address=ADDRESS + 1)
    first = one.send(61)
    other.raw(0x35)  # STX
    other.wait(3000)
    one.send(40)
    assert other.read() == first
    assert one.send(30) == other.read()


def test_faults_of_the_chip_and_its_wires_are_named(pair):
    radio = pair[0]
    radio.model.failing_calibrations = 1
    assert not radio.tune(3)
    assert radio.tune(3)
    radio.model.brown_out()
    assert not radio.driver.transmit()
    assert not radio.driver.listen()
    radio.driver.has_packet = lambda: 0
    assert not radio.driver.is_working()
    assert "GDO0 is stuck" in radio.set_up()
    radio.model.is_fitted = False
    assert "no CC1101 answers" in radio.set_up()


def test_a_setting_that_does_not_hold_is_found(pair):
    radio = pair[0]
    exchange = radio.model.write_readinto

    def exchange_badly(out, into):
        exchange(out, into)
        radio.model.registers[0x0D] |= 0x10

    radio.driver._exchange = exchange_badly
    assert "read back wrongly" in radio.set_up()


@pytest.mark.parametrize(
    ("transactions", "complaint"),
    [
        ([(0x3E, 0x1D), (0x35,)], "above 25 uW"),
        ([(0x36,), (0x35,)], "skipped the clear-channel check"),
        ([(0x36,), (0x0A, 1), (0x34,)], "not calibrated"),
        ([(0x0A, 1)], "outside IDLE"),
        ([(0x3B,)], "strobe 0x3b in state 1"),
        ([(0xBF, 0)], "could be filling"),
        ([(0x35,), (0x36,)], "cut short"),
        ([(0x30,), (0x3D,)], "CHIP_RDYn"),
        ([(0x36,), (0x0A, 10), (0x33,), (), (0x34,), (), (0x35,)], "outside 402-405"),
    ],
)
def test_the_model_is_strict(pair, transactions, complaint):
    radio = pair[0]
    radio.load()
    for each in transactions[:-1]:
        radio.raw(*each) if each else radio.wait(1000)
    with pytest.raises(AssertionError, match=complaint):
        radio.raw(*transactions[-1])
