# `make` builds the Cortex-M4 image. `make host`, `make sanitized` and `make quick` build the same
# program for this PC. image.mk has the settings.
CROSS ?= arm-none-eabi-
BOARD := mps2.c
CORE := -mcpu=cortex-m4 -mthumb -mfloat-abi=soft --specs=nano.specs
# The budgets of a recorder for one lead; a build for more gets the board's memory.
RAM_KIB ?= $(if $(filter 1,$(MAX_LEADS)),24,4096)
FLASH_KIB ?= $(if $(filter 1,$(MAX_LEADS)),40,4096)
STACK_BYTES ?= 1200

include image.mk

.PHONY: host sanitized quick
host sanitized quick: %: $(BUILD)/%-$(KIND)

$(BUILD)/host-$(KIND): main.c host.c $(INPUTS) | $(BUILD)
	$(CC) $(FLAGS) -DECGS_NO_DECODER -O2 $(filter %.c,$^) -o $@

$(BUILD)/sanitized-$(KIND): main.c host.c $(INPUTS) | $(BUILD)
	$(CC) $(FLAGS) -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -DECGS_RED_ZONES \
		-DECGS_NO_DECODER $(filter %.c,$^) -o $@

# Quick to build: the library is one file, and nothing is optimised or dropped.
$(BUILD)/quick-$(KIND): main.c host.c $(INPUTS) | $(BUILD)
	printf '#include "%s"\n' $(LIBRARY) | $(CC) $(FLAGS) main.c host.c -xc - -o $@
