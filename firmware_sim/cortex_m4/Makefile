# `make` builds the Cortex-M4 image; `make host` and `make sanitized` build the same for this PC.
BUILD ?= ../../build/firmware
CROSS ?= arm-none-eabi-
# 16 or 32, and 1 or 64.
SAMPLE_BITS ?= 16
MAX_LEADS ?= 1
# The budgets of a recorder for one lead; a build for more gets the board's memory.
RAM_KIB ?= $(if $(filter 1,$(MAX_LEADS)),24,4096)
FLASH_KIB ?= $(if $(filter 1,$(MAX_LEADS)),40,4096)
STACK_BYTES ?= 1200

SOURCES := main.c $(wildcard ../c/*.c)
INPUTS := $(SOURCES) board.h $(wildcard ../c/*.h) Makefile
FLAGS := -std=c99 -pedantic -Wall -Wextra -Wshadow -Wconversion -Werror -I../c \
	$(if $(filter 16,$(SAMPLE_BITS)),-DECGS_16_BIT) $(if $(filter 1,$(MAX_LEADS)),-DECGS_ONE_LEAD)
KIND := $(SAMPLE_BITS)bit-$(MAX_LEADS)lead
IMAGE := $(BUILD)/image-$(KIND)

.PHONY: image host sanitized
image: $(IMAGE)
host: $(BUILD)/host-$(KIND)
sanitized: $(BUILD)/sanitized-$(KIND)

$(IMAGE): $(INPUTS) mps2.c image.ld | $(BUILD)
	$(CROSS)gcc $(FLAGS) -Os -g -mcpu=cortex-m4 -mthumb -mfloat-abi=soft -ffunction-sections \
		-fno-tree-loop-distribute-patterns -nostartfiles --specs=nano.specs \
		-Wl,--gc-sections,--defsym=stack_bytes=$(STACK_BYTES) \
		-Wl,--defsym=ram_bytes=$(RAM_KIB)K,--defsym=flash_bytes=$(FLASH_KIB)K \
		-T image.ld $(SOURCES) mps2.c -o $@

$(BUILD)/host-$(KIND): $(INPUTS) host.c | $(BUILD)
	$(CC) $(FLAGS) -DECGS_NO_DECODER -O2 $(SOURCES) host.c -o $@

$(BUILD)/sanitized-$(KIND): $(INPUTS) host.c | $(BUILD)
	$(CC) $(FLAGS) -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -DECGS_RED_ZONES \
		-DECGS_NO_DECODER $(SOURCES) host.c -o $@

$(BUILD):
	mkdir -p $@
