from bdbci_boards import toolchain
from benchmarks.cycle_model import Core

# Each line's cycles, by the rules that cycle_model.py states.
PROGRAM = """
    .syntax unified
    .thumb
    .global sum
    .thumb_func
sum:
    push {r4, lr}       @ 3
    movs r2, #0         @ 1
1:  ldr r3, [r0]        @ 2
    ldmia r0!, {r4}     @ 2
    muls r3, r4         @ 1
    adds r2, r3         @ 1
    subs r1, #1         @ 1
    bne 1b              @ 2 taken, 1 not
    bl 2f               @ 3
    pop {r4, pc}        @ 4
2:  movs r0, r2         @ 1
    bx lr               @ 2
"""


def test_a_program_costs_what_the_rules_say(tmp_path):
    (tmp_path / "sum.S").write_text(PROGRAM)
    options = ("-mcpu=cortex-m0plus", "-nostdlib", "-Wl,-Ttext=0x1000,--entry=sum")
    toolchain.run("arm-none-eabi-gcc", *options, "sum.S", "-o", "sum.elf", folder=tmp_path)
    core = Core(tmp_path / "sum.elf")
    numbers = core.place(b"".join(n.to_bytes(4, "little") for n in (1, 2, 3)))
    core.start_counting()
    assert core.call("sum", numbers, 3) == 14
    # The model charges for the branch into the function, in place of the one out of it.
    assert core.cycles() == 3 + 1 + 3 * 9 - 1 + 3 + 1 + 2 + 4
