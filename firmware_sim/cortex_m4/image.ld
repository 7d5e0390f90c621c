/* The Makefile defines flash_bytes, ram_bytes and stack_bytes, so a build over budget fails.
 * Memory lies where a Cortex-M has it, unless flash_start and ram_start are defined too. */
ENTRY(on_reset)

MEMORY {
    FLASH (rx) : ORIGIN = DEFINED(flash_start) ? flash_start : 0x00000000, LENGTH = flash_bytes
    RAM (rw) : ORIGIN = DEFINED(ram_start) ? ram_start : 0x20000000, LENGTH = ram_bytes
}

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata* .srodata*) . = ALIGN(4); } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) . = ALIGN(4); } > FLASH
    /* The stack comes first: if it overflows, it leaves RAM and spoils no data. */
    .stack (NOLOAD) : { stack_start = .; . += stack_bytes; stack_end = .; } > RAM
    .data : { data_start = .; *(.data* .sdata*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    .bss (NOLOAD) : { *(.bss* .sbss*) *(COMMON) . = ALIGN(8); bss_end = .; } > RAM
    data_image = LOADADDR(.data);
    free_start = bss_end;
    free_end = ORIGIN(RAM) + LENGTH(RAM);
}
