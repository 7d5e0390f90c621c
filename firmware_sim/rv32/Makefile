# `make` builds the recorder for QEMU's RISC-V `virt` board. ../cortex_m4/image.mk has the settings.
CROSS ?= riscv64-unknown-elf-
BOARD := virt.c
# The board has only RAM, and starts at its first byte. The first 4 MiB stand in for flash.
CORE := -march=rv32imac -mabi=ilp32 --specs=picolibc.specs \
	-Wl,--defsym=flash_start=0x80000000,--defsym=ram_start=0x80400000
PREFIX := rv32-
RAM_KIB ?= 4096
FLASH_KIB ?= 4096
STACK_BYTES ?= 1600

include ../cortex_m4/image.mk
