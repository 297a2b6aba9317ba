"""The firmware's Cortex-M0 build on the cycle model, in place of QEMU."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import unicorn
from unicorn import arm_const

from bdbci.bench import m0
from bdbci.bench.bench import Bench
from bdbci_boards.virtual import calls
from benchmarks.cycle_model import Core

_SYS_OPEN, _SYS_WRITE, _SYS_READ = 0x01, 0x05, 0x06
_BREAKPOINT = 7
CYCLES_PER_US = 48


class CountedM0:
    """A Processor for VirtualDevice. The bytes of a bench call move for free, as if by DMA."""

    def __init__(
        self, bench: Bench, main: Path | None = None, heap_bytes: int = m0.HEAP_BYTES
    ) -> None:
        interpreter, files = m0.build(main=main)
        self.core = Core(interpreter)
        self._port = m0.Port(bench, files, heap_bytes)
        self.cycles_per_us = CYCLES_PER_US
        self.longest_turn_us = 0  # from one sleep to the next, while timed
        self._bench = bench
        self._timed_us: int | None = None
        self._request = self._reply = b""
        stack, self._resume_at = struct.unpack("<II", self.core.cpu.mem_read(0, 8))
        self.core.cpu.reg_write(arm_const.UC_ARM_REG_SP, stack)
        self.core.cpu.hook_add(unicorn.UC_HOOK_INTR, self._semihost)

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Count cycles from zero, and let the bench's time pass as the processor works."""
        self.core.start_counting()
        self._timed_us = 0
        yield
        self._timed_us = None
        self.core.stop_counting()

    def run(self) -> int:
        began_us = self._bench.now_us
        while True:
            self.core.cpu.emu_start(self._resume_at | 1, 0)
            if self._timed_us is not None:
                before_us, self._timed_us = self._timed_us, self.core.cycles() // self.cycles_per_us
                self._bench.pass_time(self._bench.now_us + self._timed_us - before_us, False)
                self.longest_turn_us = max(self.longest_turn_us, self._bench.now_us - began_us)
            call, argument, _ = m0.REQUEST.unpack_from(self._request)
            data, self._request = self._request[m0.REQUEST.size :], b""
            if call == calls.SLEEP:
                self._reply = m0.REPLY.pack(0, 0)
                return int(argument)
            self._reply = self._port.serve(call, argument, data)

    def close(self) -> None:
        """There is no process to end."""

    def _semihost(self, _cpu: object, interrupt: int, _data: object) -> None:
        cpu = self.core.cpu
        operation = cpu.reg_read(arm_const.UC_ARM_REG_R0)
        if interrupt != _BREAKPOINT or operation not in (_SYS_OPEN, _SYS_WRITE, _SYS_READ):
            raise RuntimeError(f"the firmware halted: {self._port.printed.decode()}")
        parameters = cpu.mem_read(cpu.reg_read(arm_const.UC_ARM_REG_R1), 12)
        _, address, count = struct.unpack("<III", parameters)
        self._resume_at = cpu.reg_read(arm_const.UC_ARM_REG_PC)
        if operation == _SYS_READ and not self._reply:
            cpu.emu_stop()  # `run` answers the request, then repeats this instruction.
            return
        if operation == _SYS_READ:
            cpu.mem_write(address, self._reply[:count])
            self._reply = self._reply[count:]
        elif operation == _SYS_WRITE:
            self._request += cpu.mem_read(address, count)
        cpu.reg_write(arm_const.UC_ARM_REG_R0, 0)
        cpu.reg_write(arm_const.UC_ARM_REG_PC, (self._resume_at + 2) | 1)
