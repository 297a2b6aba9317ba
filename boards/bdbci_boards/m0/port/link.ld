/* QEMU's micro:bit, with its memories enlarged to about those of an RP2040. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 1M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 256K
}

ENTRY(reset)

SECTIONS {
    .text : {
        KEEP(*(.vectors))
        *(.text*)
        *(.rodata*)
        . = ALIGN(4);
    } > FLASH

    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    /* The stack comes first, so that overflowing it faults and corrupts nothing. */
    .stack (NOLOAD) : {
        stack_start = .;
        . += 8K;
        stack_end = .;
    } > RAM

    .data : {
        data_start = .;
        *(.data*)
        . = ALIGN(4);
        data_end = .;
    } > RAM AT > FLASH
    data_in_flash = LOADADDR(.data);

    .bss (NOLOAD) : {
        bss_start = .;
        *(.bss*)
        *(COMMON)
        bss_end = .;
    } > RAM

    /* QEMU slows down on writes to a page that holds code, and the heap holds the kernels. */
    heap_start = ALIGN(bss_end, 4K);
    heap_limit = ORIGIN(RAM) + LENGTH(RAM);
}
