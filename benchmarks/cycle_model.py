"""A Cortex-M0 in unicorn that counts the cycles a Cortex-M0+ with no wait states would take.

An instruction takes 1 cycle, a multiply included; a load or a store 2; a multiple one 1 + n; BL 2;
and any taken branch 1 more. A real RP2040 running from flash will take longer.
"""

from pathlib import Path
from typing import Any

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const

RAM_START, RAM_BYTES = 0x2000_0000, 256 * 1024
_FLASH_BYTES = 1024 * 1024
_RETURN_ADDRESS = _FLASH_BYTES - 4


def straight_cycles(code: bytes) -> int:
    """The cycles of a run of Thumb instructions, not counting the taking of a branch."""
    cycles = at = 0
    while at < len(code):
        opcode = int.from_bytes(code[at : at + 2], "little")
        at += 2
        if opcode >= 0xE800:  # 32 bits: BL, and a few system instructions
            at += 2
            cycles += 2
        elif 0x4800 <= opcode < 0xA000:  # loads and stores
            cycles += 2
        elif opcode & 0xF600 == 0xB400:  # PUSH, POP
            cycles += 1 + (opcode & 0x1FF).bit_count()
        elif opcode & 0xF000 == 0xC000:  # STM, LDM
            cycles += 1 + (opcode & 0xFF).bit_count()
        else:
            cycles += 1
    return cycles


class Core:
    def __init__(self, elf: Path) -> None:
        self.cpu: Any = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self.cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        self.cpu.mem_map(0, _FLASH_BYTES)
        self.cpu.mem_map(RAM_START, RAM_BYTES)
        with elf.open("rb") as file:
            parsed: Any = ELFFile(file)
            for segment in parsed.iter_segments("PT_LOAD"):
                self.cpu.mem_write(segment["p_paddr"], segment.data())
            symbols = list(parsed.get_section_by_name(".symtab").iter_symbols())
        self.symbols: dict[str, int] = {symbol.name: symbol["st_value"] for symbol in symbols}
        self._hook: int | None = None
        self._costs: dict[tuple[int, int], int] = {}
        self._cycles = self._next_address = 0
        self._free = RAM_START

    def start_counting(self) -> None:
        """Counting is slow, so it is off until now. Called again, it starts from zero."""
        if self._hook is None:
            self._hook = self.cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._count)
            self.cpu.ctl_flush_tb()
        self._costs.clear()
        self._cycles = 0

    def stop_counting(self) -> None:
        self.cpu.hook_del(self._hook)
        self.cpu.ctl_flush_tb()
        self._hook = None

    def cycles(self) -> int:
        return self._cycles

    def place(self, data: bytes) -> int:
        """Copy bytes to free RAM, and give their address."""
        address = self._free
        self.cpu.mem_write(address, data)
        self._free += (len(data) + 15) & ~7
        return address

    def call(self, function: str, *arguments: int) -> int:
        """Call a C function with word-sized arguments."""
        stack = RAM_START + RAM_BYTES - 64
        for index, argument in enumerate(arguments):
            if index < 4:
                self.cpu.reg_write(arm_const.UC_ARM_REG_R0 + index, argument)
            else:
                self.cpu.mem_write(stack + 4 * (index - 4), argument.to_bytes(4, "little"))
        self.cpu.reg_write(arm_const.UC_ARM_REG_SP, stack)
        self.cpu.reg_write(arm_const.UC_ARM_REG_LR, _RETURN_ADDRESS | 1)
        self.cpu.emu_start(self.symbols[function] | 1, _RETURN_ADDRESS)
        return int(self.cpu.reg_read(arm_const.UC_ARM_REG_R0))

    def _count(self, _cpu: object, address: int, size: int, _data: object) -> None:
        cost = self._costs.get((address, size))
        if cost is None:
            code = bytes(self.cpu.mem_read(address, size))
            cost = self._costs[address, size] = straight_cycles(code)
        self._cycles += cost + (address != self._next_address)
        self._next_address = address + size
