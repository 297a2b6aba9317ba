"""A CC1101 at the level of its SPI bytes, from the datasheet SWRS061I and errata SWRZ020E.

It is stricter than the chip. Whatever the chip would ignore or do unreliably, and any transmission
outside 402-405 MHz or above 25 uW, fails an assertion. It covers variable-length packets only.
"""

import random
from collections.abc import Iterator

from bdbci.bench.radio.air import SIGNAL_DBM, Air, Transmission, Tuning

IDLE, RX, TX, CALIBRATING, OVERFLOW = 0, 1, 2, 4, 6

_CRYSTAL_HZ = 26_000_000
_RESET_VALUES = bytes.fromhex(
    "292e3f07d391ff044500000f001ec4ec8c220222f847073004366c034091876bf85610a90a200d4100597f3f88310b"
)
_IOCFG0, _PKTLEN, _PKTCTRL1, _PKTCTRL0, _ADDR, _CHANNR = 0x02, 0x06, 0x07, 0x08, 0x09, 0x0A
_FREQ, _MDMCFG4, _MDMCFG2, _MDMCFG1, _DEVIATN, _MCSM1 = 0x0D, 0x10, 0x12, 0x13, 0x15, 0x17
_FREND0, _FSCAL3, _FSCAL1, _TEST0, _PATABLE, _FIFO = 0x22, 0x23, 0x25, 0x2E, 0x3E, 0x3F
_SRES, _SCAL, _SRX, _STX, _SIDLE, _SFRX, _SFTX, _SNOP = b"\x30\x33\x34\x35\x36\x3a\x3b\x3d"
_PARTNUM, _VERSION, _RSSI, _TXBYTES, _RXBYTES = 0x30, 0x31, 0x34, 0x3A, 0x3B
_POWER_DBM = {0x12: -30, 0x0E: -20, 0x1D: -15, 0x34: -10, 0xC6: 7.8}
_LIMIT_DBM = -16.02  # 25 uW
_CARRIER_SENSE_DBM = -72
_FIFO_BYTES = 64
_RESET_US, _CALIBRATION_US, _ENTER_RX_US, _TURN_US, _RSSI_US = 150, 735, 75, 31, 150
_CALIBRATION_LASTS_US = 600_000_000
_TORN_SHARE = 0.02  # of readings that the errata say may be wrong; the chip's is 80 ppm


class CC1101Model:
    """Give the driver this as its SPI bus, with `select` and `has_packet`."""

    def __init__(self, air: Air, seed: int = 0) -> None:
        self.air = air
        self.is_fitted = True
        self.failing_calibrations = 0  # how many of the next ones will not lock
        self._rng = random.Random(seed)
        self._is_selected = self._was_torn = False
        self.brown_out()
        air.radios.append(self)

    def brown_out(self) -> None:
        """Every register returns to its reset value."""
        self.registers = bytearray(_RESET_VALUES)
        self.state = IDLE
        self.power_code = 0xC6
        self._received, self._to_send = bytearray(), bytearray()
        self._ready_us = self._since_us = self._calibrated_us = 0
        self._calibrated_hz: int | None = None

    def select(self, level: int) -> None:
        assert self._is_selected == bool(level), "CSn did not change"
        self._is_selected = not level

    def release(self) -> None:
        """The processor has been reset, perhaps within a transaction. A boot outlasts SRES."""
        self._is_selected, self._ready_us = False, 0

    def holds_packet(self) -> bool:
        return bool(self._received)

    def has_packet(self) -> int:
        signal = self.registers[_IOCFG0]
        if not self.is_fitted:
            return 0
        if signal == 0x3F:
            return self._rng.getrandbits(1)  # a clock
        assert signal & 0x3F in (0x01, 0x2F), f"GDO0's signal {signal:#x} is not modelled"
        return (signal & 0x3F == 0x01 and bool(self._received)) ^ signal >> 6

    def write_readinto(self, out: memoryview | bytes, into: memoryview | bytearray) -> None:
        """One whole transaction."""
        assert self._is_selected, "clocked with CSn high"
        assert self.air.now_us >= self._ready_us, "clocked before CHIP_RDYn fell"
        if self.state == CALIBRATING and self.air.now_us >= self._since_us + _CALIBRATION_US:
            self._finish_calibration()
        into[:] = bytes(self._exchange(iter(bytes(out)))) if self.is_fitted else bytes(len(out))

    def carrier_hz(self) -> int:
        registers = self.registers
        base = int.from_bytes(registers[_FREQ : _FREQ + 3], "big")
        spacing = (256 + registers[_MDMCFG1 + 1]) << (registers[_MDMCFG1] & 3)
        return (4 * base + registers[_CHANNR] * spacing) * _CRYSTAL_HZ >> 18

    def baud(self) -> int:
        mantissa = 256 + self.registers[_MDMCFG4 + 1]
        return (mantissa << (self.registers[_MDMCFG4] & 15)) * _CRYSTAL_HZ >> 28

    def deviation_hz(self) -> int:
        code = self.registers[_DEVIATN]
        return ((8 + (code & 7)) << (code >> 4)) * _CRYSTAL_HZ >> 17

    def hear(self, sent: Transmission, packet: bytes, crc_passes: bool) -> None:
        registers = self.registers
        two_bytes_us = 16_000_000 // sent.tuning.baud  # It needs the rest of the preamble.
        if self.state != RX or self._since_us > sent.start_us + two_bytes_us:
            return
        if sent.tuning != self.tuning() or len(packet) > registers[_PKTLEN]:
            return
        if registers[_PKTCTRL1] & 3 and packet[0] != registers[_ADDR]:
            return
        strength = 2 * (SIGNAL_DBM + 74) & 0xFF
        self._received += bytes((len(packet), *packet, strength, 0x80 * crc_passes | 5))
        self._enter(OVERFLOW if len(self._received) > _FIFO_BYTES else IDLE)
        del self._received[_FIFO_BYTES:]

    def has_sent(self) -> None:
        if self.state == TX:
            self._enter(RX, _TURN_US)

    def _exchange(self, sent: Iterator[int]) -> Iterator[int]:
        for header in sent:
            is_read, is_burst, address = header & 0x80, header & 0x40, header & 0x3F
            status = self.state << 4
            yield self._tear(status, 0x70) if address == _SNOP else status
            if _SRES <= address <= _SNOP and not is_burst:
                self._strobe(address)
                assert address != _SRES or next(sent, None) is None, "clocked during a reset"
            elif _SRES <= address <= _SNOP:
                assert is_read, "a status register was written"
                assert next(sent, None) is not None, "a status register's byte was not clocked"
                yield self._status_register(address)
            else:
                for value in sent:
                    yield self._read(address) if is_read else self._write(address, value)
                    if not is_burst:
                        break
                    assert address != _PATABLE, "only the first power entry is modelled"
                    address += address != _FIFO

    def _read(self, address: int) -> int:
        if address == _FIFO:
            assert self.state in (IDLE, OVERFLOW), "the FIFO was read while it could be filling"
            assert self._received, "the empty FIFO was read"
            return self._received.pop(0)
        return self.power_code if address == _PATABLE else self.registers[address]

    def _write(self, address: int, value: int) -> int:
        if address == _FIFO:
            assert self.state != TX, "the FIFO was filled during a transmission"
            assert len(self._to_send) < _FIFO_BYTES, "the FIFO was overfilled"
            self._to_send.append(value)
        elif address == _PATABLE:
            self.power_code = value
        else:
            assert self.state == IDLE, f"register {address:#x} was written outside IDLE"
            assert address not in (0x29, 0x2A, 0x2B), f"register {address:#x} is for TI's tests"
            self.registers[address] = value
        return self.state << 4

    def _status_register(self, address: int) -> int:
        if address == _TXBYTES:
            # Only a count that is changing can be torn, and nothing leaves the FIFO outside TX.
            assert self.state != TX, "the count during a transmission is not modelled"
            return len(self._to_send)
        if address == _RXBYTES:
            return self._tear(len(self._received) | 0x80 * (self.state == OVERFLOW), 0x3F)
        if address == _RSSI:
            # After a packet it is frozen at that packet's strength.
            assert self.state == RX or self._received, "RSSI was read outside RX"
            assert self._received or self._rssi_is_valid(), "RSSI was read before it was valid"
            dbm = SIGNAL_DBM if self._received else self.air.strength_dbm(self.carrier_hz())
            return self._tear(round(2 * (dbm + 74)) & 0xFF, 0xFF)
        assert address in (_PARTNUM, _VERSION), f"status register {address:#x} is not modelled"
        return 0x14 if address == _VERSION else 0

    def _tear(self, value: int, bits: int) -> int:
        self._was_torn = not self._was_torn and self._rng.random() < _TORN_SHARE
        return value ^ self._rng.getrandbits(8) & bits if self._was_torn else value

    def _strobe(self, strobe: int) -> None:
        if strobe == _SRES:
            self.brown_out()
            self._ready_us = self.air.now_us + _RESET_US
        elif strobe == _SIDLE:
            assert self.state != TX, "a transmission was cut short, which spoils the next"
            self.state = IDLE
        elif strobe == _STX:
            self._transmit()
        elif strobe != _SNOP:
            allowed = (IDLE, OVERFLOW) if strobe == _SFRX else (IDLE,)
            assert self.state in allowed, f"strobe {strobe:#x} in state {self.state}"
            self._strobe_in_idle(strobe)

    def _strobe_in_idle(self, strobe: int) -> None:
        if strobe == _SFRX:
            self._received.clear()
            self.state = IDLE
        elif strobe == _SFTX:
            self._to_send.clear()
        elif strobe == _SCAL:
            self._enter(CALIBRATING)
        else:
            assert strobe == _SRX, f"strobe {strobe:#x} is not modelled"
            self._check_settings()
            self._enter(RX, _ENTER_RX_US)

    def _finish_calibration(self) -> None:
        locks = not self.failing_calibrations
        self.failing_calibrations -= not locks
        self.registers[_FSCAL3 : _FSCAL1 + 1] = b"\xef\x0a" + (b"\x17" if locks else b"\x3f")
        self._calibrated_hz = self.carrier_hz() if locks else None
        self._calibrated_us = self.air.now_us
        self.state = IDLE

    def _check_settings(self) -> None:
        registers = self.registers
        assert self._calibrated_hz == self.carrier_hz(), "not calibrated for this frequency"
        assert self.air.now_us - self._calibrated_us < _CALIBRATION_LASTS_US, "calibration is old"
        assert registers[_TEST0] & 2, "the wrong VCO selection for a carrier below 430.5 MHz"
        assert registers[_PKTLEN] <= _FIFO_BYTES - 3, "a long packet could hang the chip"
        assert registers[_PKTCTRL0] & 0x37 == 0x05, "not a variable-length packet with a CRC"
        assert registers[_PKTCTRL1] & 0x0E == 0x04, "that filtering is not modelled"
        assert registers[_MDMCFG2] & 0x7F == 0x13, "not GFSK with a 32-bit sync word"
        assert registers[_MCSM1] == 0x33, "those changes of state are not modelled"

    def _transmit(self) -> None:
        # Only a packet that has just ended excuses it, since the driver cannot know of that yet.
        is_race = self.state in (IDLE, OVERFLOW) and bool(self._received)
        assert self.state == RX or is_race, "a transmission skipped the clear-channel check"
        self._check_settings()
        packet, carrier_hz = bytes(self._to_send[1:]), self.carrier_hz()
        assert self._to_send[:1] == bytes([len(packet) or 1]), (
            "the FIFO does not hold one whole packet"
        )
        half_hz = self.deviation_hz() + self.baud() // 2  # by Carson's rule
        assert half_hz <= 150_000, "the emission is wider than 300 kHz"
        assert 402e6 + half_hz <= carrier_hz <= 405e6 - half_hz, "outside 402-405 MHz"
        power_dbm = _POWER_DBM.get(self.power_code, 10)
        assert not self.registers[_FREND0] & 7, "only the first power entry is modelled"
        assert power_dbm <= _LIMIT_DBM, "above 25 uW"
        is_clear = self._rssi_is_valid() and self.air.strength_dbm(carrier_hz) < _CARRIER_SENSE_DBM
        if is_clear or is_race:
            preamble = (2, 3, 4, 6, 8, 12, 16, 24)[self.registers[_MDMCFG1] >> 4 & 7]
            start_us = self.air.now_us + _TURN_US
            end_us = start_us + (preamble + 7 + len(packet)) * 8_000_000 // self.baud()
            self._to_send.clear()
            self._enter(TX)
            self.air.send(Transmission(self, self.tuning(), start_us, end_us, packet, power_dbm))

    def _rssi_is_valid(self) -> bool:
        return self.air.now_us >= self._since_us + _RSSI_US

    def tuning(self) -> Tuning:
        return Tuning(self.carrier_hz(), self.baud(), bytes(self.registers[4:6]))

    def _enter(self, state: int, after_us: int = 0) -> None:
        self.state, self._since_us = state, self.air.now_us + after_us
