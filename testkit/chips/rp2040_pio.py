"""The RP2040's PIO blocks, cycle by cycle (datasheet, chapter 3).

It refuses what it does not model: fractional dividers, joined FIFOs, autopull and `exec`. A loop
that only counts down or waits is skipped over, and then notices a pin at most one pass late.
"""

from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from testkit.chips.misuse import MisuseError, require

if TYPE_CHECKING:
    from testkit.chips.rp2040 import Rp2040

NEVER = 1 << 62

_WORD = 0xFFFFFFFF
_FIFO_WORDS = 4
_NEXT, _STALL = -1, -2  # what an instruction gives, unless it is an address
_SYNCHRONISER_CYCLES = 2
_INPUT_SETUP_CYCLES = 11  # 86 ns: the synchroniser, the pads, a chip, and an isolator each way
_JOINS = 3 << 30
_AUTOPUSH, _AUTOPULL, _IN_RIGHT, _OUT_RIGHT = 1 << 16, 1 << 17, 1 << 18, 1 << 19


class _Instruction(NamedTuple):
    act: Callable[[int, int], int]
    upper: int  # bits 7 to 5
    lower: int  # bits 4 to 0
    side_set: int | None
    delay: int


class StateMachine:
    def __init__(self, block: "Pio", number: int) -> None:
        self._block, self._chip, self._number = block, block.chip, number
        self.tx: deque[int] = deque()
        self.rx: deque[int] = deque()
        self.pc = self.x = self.y = self.isr = self.osr = self.listens_to = 0
        self.due = NEVER
        self.enabled = False
        self._registers = [1 << 16, 0x1F000, _IN_RIGHT | _OUT_RIGHT, 0, 0, 5 << 26]
        self._phase = self._effects = self._in_count = 0
        self._stalled = self._awaits_flag = False
        self._last_pass: tuple[int, int, int, int, int, int] | None = None
        self._skip: tuple[int, int, int, int, int] | None = None
        self.configure()

    def read(self, register: int) -> int:
        return self.pc if register == 3 else self._registers[register]

    def write(self, register: int, value: int) -> None:
        if register == 4:
            self._force(value)
            return
        require(not self.enabled, "a state machine was configured while it ran")
        if register == 2 and (value ^ self._registers[2]) & _JOINS:
            self.tx.clear()
            self.rx.clear()
        self._registers[register] = value
        self.configure()

    def configure(self) -> None:
        divider, self._execution, self._shifting, _, _, pins = self._registers
        require(divider & 0xFFFF == 0, "a fractional divider would jitter")
        self._divider = divider >> 16
        self._wrap_top, self._wrap_bottom = self._execution >> 12 & 31, self._execution >> 7 & 31
        self._jump_pin, self._in_at = self._execution >> 24 & 31, pins >> 15 & 31
        self._out_at, self._set_at, self._side_at = pins & 31, pins >> 5 & 31, pins >> 10 & 31
        self._out_mask, self._set_mask = (1 << (pins >> 20 & 63)) - 1, (1 << (pins >> 26 & 7)) - 1
        self._side_bits, self._side_is_optional = pins >> 29, self._execution >> 30 & 1
        self._side_mask = (1 << max(0, self._side_bits - self._side_is_optional)) - 1
        self._program: list[_Instruction] = []

    def set_enabled(self, enabled: bool) -> None:
        if enabled != self.enabled:
            self.wake()
            self.enabled, self._stalled, self.due = enabled, enabled, NEVER
            if enabled:
                require(not self._shifting & (_JOINS | _AUTOPULL), "a mode that is not modelled")
                self._program = self._program or [self._decode(w) for w in self._block.memory]
                self.wake()

    def restart(self) -> None:
        self.isr = self._in_count = 0
        self._awaits_flag = False

    def restart_clock(self) -> None:
        self._phase = self._chip.now + 1

    def wake(self, after_cycles: int = 1) -> None:
        """Something that it may be waiting for has changed."""
        self._last_pass = None
        earliest = self._chip.now + after_cycles
        if self._skip:
            began, length, passes, x_step, y_step = self._skip
            made = max(0, min(passes, -((began - earliest) // length)))
            self.x += (passes - made) * x_step
            self.y += (passes - made) * y_step
            self.due, self._skip = began + made * length, None
        elif self._stalled:
            self.due, self._stalled = earliest + (self._phase - earliest) % self._divider, False
        self._chip.horizon = min(self._chip.horizon, self.due)

    def run(self) -> None:
        """At least one instruction, and on until something else is due."""
        chip, program, divider = self._chip, self._program, self._divider
        self._skip = None
        while True:
            chip.now, pc = self.due, self.pc
            act, upper, lower, side_set, delay = program[pc]
            target = act(upper, lower)
            if side_set is not None:
                self._drive(self._side_at, self._side_mask, side_set)
            if target == _STALL:
                self._stalled, self.due = True, NEVER
                return
            if target == _NEXT:
                target = self._wrap_bottom if pc == self._wrap_top else pc + 1
            self.pc = target
            self.due += divider * (1 + delay)
            if target <= pc and self._skips_loop(pc):
                return
            if self.due >= chip.horizon:
                return

    def _skips_loop(self, pc: int) -> bool:
        last, self._last_pass = (
            self._last_pass,
            (pc, self.pc, self._effects, self.due, self.x, self.y),
        )
        if last is None or last[:3] != self._last_pass[:3]:
            return False
        length, steps = self.due - last[3], (last[4] - self.x, last[5] - self.y)
        passes = {(0, 0): 1 << 48, (1, 0): self.x, (0, 1): self.y}.get(steps, 0)
        if passes:
            self._skip, self._last_pass = (self.due, length, passes, *steps), None
            self.x -= passes * steps[0]
            self.y -= passes * steps[1]
            self.due += passes * length
        return passes > 0

    def _force(self, word: int) -> None:
        self.wake()
        act, upper, lower, side_set, _ = self._decode(word)
        target = act(upper, lower)
        require(target != _STALL, "a forced instruction stalled")
        if side_set is not None:
            self._drive(self._side_at, self._side_mask, side_set)
        if target != _NEXT:
            self.pc = target

    def _decode(self, word: int) -> _Instruction:
        acts = (self._jmp, self._wait, self._in, self._out, self._fifo, self._mov, self._irq)
        delay_bits = 5 - self._side_bits
        field = word >> 8 & 31
        has_side_set = self._side_bits and (not self._side_is_optional or field & 16)
        side_set = field >> delay_bits & self._side_mask if has_side_set else None
        act = (*acts, self._set)[word >> 13]
        return _Instruction(act, word >> 5 & 7, word & 31, side_set, field & (1 << delay_bits) - 1)

    def _drive(self, at: int, mask: int, value: int) -> None:
        block = self._block
        levels = block.levels & ~(mask << at) | (value & mask) << at
        if levels != block.levels:
            block.levels = levels
            self._effects += 1
            self._chip.update_pins()

    def _pin(self, number: int) -> int:
        self.listens_to |= 1 << number
        return self._chip.levels >> number & 1

    def _source(self, source: int) -> int:
        if source == 5:
            require(not self._execution & 16, "only the TX level is modelled as STATUS")
            return _WORD if len(self.tx) < self._execution & 15 else 0
        require(source not in (0, 4), "a source that is not modelled")
        return (0, self.x, self.y, 0, 0, 0, self.isr, self.osr)[source]

    def _jmp(self, condition: int, address: int) -> int:
        if condition == 2:
            taken, self.x = self.x != 0, self.x - 1 & _WORD
        elif condition == 4:
            taken, self.y = self.y != 0, self.y - 1 & _WORD
        elif condition == 6:
            taken = bool(self._pin(self._jump_pin))
        else:
            require(condition != 7, "a condition that is not modelled")
            taken = (True, not self.x, False, not self.y, False, self.x != self.y)[condition]
        return address if taken else _NEXT

    def _wait(self, upper: int, index: int) -> int:
        level, source = upper >> 2, upper & 3
        if source < 2:
            return _NEXT if self._pin(index + source * self._in_at) == level else _STALL
        if self._block.flags >> index & 1 != level:
            return _STALL
        self._set_flags(self._block.flags & ~(level << index))
        return _NEXT

    def _in(self, source: int, count: int) -> int:
        count = count or 32
        if source:
            value = self._source(source)
        else:
            value = self._chip.levels >> self._in_at
            if self._chip.now - self._chip.changed_at[self._in_at] < _INPUT_SETUP_CYCLES:
                raise MisuseError("an input was sampled as it changed")
        if self._shifting & _IN_RIGHT:
            raise MisuseError("shifting in to the right is not modelled")
        self.isr = (self.isr << count | value & (1 << count) - 1) & _WORD
        self._in_count += count
        self._effects += 1
        if self._shifting & _AUTOPUSH and self._in_count >= (self._shifting >> 20 & 31 or 32):
            require(self._fifo(1, 0) != _STALL, "an automatic push met a full FIFO")
        return _NEXT

    def _out(self, target: int, count: int) -> int:
        count = count or 32
        if self._shifting & _OUT_RIGHT:
            value, self.osr = self.osr & (1 << count) - 1, self.osr >> count
        else:
            value, self.osr = self.osr >> 32 - count, self.osr << count & _WORD
        if target:
            return self._store(target, value)
        self._effects += 1
        self._drive(self._out_at, self._out_mask, value)
        return _NEXT

    def _fifo(self, upper: int, _: int) -> int:
        pulls, block = upper & 4, self._block
        require(not upper & 2, "a conditional push or pull is not modelled")
        if not self.tx if pulls else len(self.rx) == _FIFO_WORDS:
            require(upper & 1, "a push or pull that does not block found no room or no word")
            block.debug |= 1 << self._number + (24 if pulls else 0)
            return _STALL
        if pulls:
            self.osr = self.tx.popleft()
        else:
            self.rx.append(self.isr)
            self.isr = self._in_count = 0
        self._effects += 1
        self._chip.dma.serve(8 * block.number + self._number + (0 if pulls else 4))
        return _NEXT

    def _mov(self, target: int, lower: int) -> int:
        require(lower < 8, "an operation that is not modelled")
        return _NEXT if target == lower == 2 else self._store(target, self._source(lower))

    def _irq(self, upper: int, index: int) -> int:
        require(upper < 2 and index < 8, "clearing and relative flags are not modelled")
        if not self._awaits_flag:
            self._set_flags(self._block.flags | 1 << index)
        self._awaits_flag = bool(upper and self._block.flags >> index & 1)
        return _STALL if self._awaits_flag else _NEXT

    def _set(self, target: int, value: int) -> int:
        if target == 0:
            self._drive(self._set_at, self._set_mask, value)
        elif target == 4:
            mask = self._set_mask << self._set_at
            self._block.outputs = self._block.outputs & ~mask | value << self._set_at & mask
            self._chip.update_directions()
        else:
            self._store(target, value)
        return _NEXT

    def _store(self, target: int, value: int) -> int:
        names = {1: "x", 2: "y", 6: "isr", 7: "osr"}
        require(target in names, "a destination that is not modelled")
        setattr(self, names[target], value)
        self._effects += 1
        return _NEXT

    def _set_flags(self, flags: int) -> None:
        if flags != self._block.flags:
            self._effects += 1
            self._block.set_flags(flags)

    def see_pins(self) -> None:
        self.wake(_SYNCHRONISER_CYCLES)


class Pio:
    def __init__(self, chip: "Rp2040", number: int) -> None:
        self.chip, self.number = chip, number
        self.memory = [0] * 32
        self.levels = self.outputs = self.flags = self.debug = 0
        self.machines = [StateMachine(self, index) for index in range(4)]

    def set_flags(self, flags: int) -> None:
        self.flags = flags
        for machine in self.machines:
            machine.wake()

    def requests(self, request: int) -> bool:
        """Whether this DMA request, counted within the block, is raised."""
        machine = self.machines[request & 3]
        return bool(machine.rx) if request & 4 else len(machine.tx) < _FIFO_WORDS

    def read(self, offset: int) -> int:
        if 0x20 <= offset < 0x30:
            machine = self.machines[offset - 0x20 >> 2]
            require(machine.rx, "an empty RX FIFO was read")
            word = machine.rx.popleft()
            machine.wake()
            return word
        if offset >= 0xC8:
            return self.machines[(offset - 0xC8) // 0x18].read((offset - 0xC8) % 0x18 >> 2)
        enabled = sum(machine.enabled << index for index, machine in enumerate(self.machines))
        return {0x00: enabled, 0x08: self.debug, 0x30: self.flags}[offset]

    def write(self, offset: int, value: int) -> None:
        if 0x10 <= offset < 0x20:
            machine = self.machines[offset - 0x10 >> 2]
            require(len(machine.tx) < _FIFO_WORDS, "a full TX FIFO was written")
            machine.tx.append(value)
            machine.wake()
        elif offset == 0x00:
            self._control(value)
        elif offset == 0x08:
            self.debug &= ~value
        elif offset == 0x30:
            self.set_flags(self.flags & ~value)
        elif 0x48 <= offset < 0xC8:
            self.memory[offset - 0x48 >> 2] = value
        else:
            require(0xC8 <= offset < 0x128, f"PIO register {offset:#x} is not modelled")
            self.machines[(offset - 0xC8) // 0x18].write((offset - 0xC8) % 0x18 >> 2, value)

    def _control(self, value: int) -> None:
        for index, machine in enumerate(self.machines):
            if value >> 4 + index & 1:
                machine.restart()
            if value >> 8 + index & 1:
                machine.restart_clock()
            machine.set_enabled(bool(value >> index & 1))
