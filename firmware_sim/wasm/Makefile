# SPDX-License-Identifier: Apache-2.0
# The decoder as WebAssembly, its ES module and the stand-alone page. Needs clang, lld and Node.js.
BUILD ?= ../../build/wasm
CLANG ?= clang
NODE ?= node

LIBRARY := ../c
OBJECTS := $(BUILD)/.objects

# Nothing here calls the two-way link, which is left out, or the encoder, which the linker drops.
LINK_FILES := $(wildcard $(LIBRARY)/ecgs_*box*.c)
SOURCES := exports.c $(filter-out $(LINK_FILES),$(wildcard $(LIBRARY)/*.c))

# The files with the loops over samples are built for speed, and all others for size.
HOT := read_signal read_lifting read_transform read_filters read_rice templates hum
OPTIMISE := -Oz
$(HOT:%=$(OBJECTS)/ecgs_%.o): OPTIMISE := -O2

TARGET := --target=wasm32 -msimd128 -mbulk-memory -msign-ext -mnontrapping-fptoint
WASM_CFLAGS := $(TARGET) -std=c99 -ffreestanding -Wall -Wextra -I$(LIBRARY)
# With the stack first, its overflow would trap instead of overwriting the tables.
WASM_LDFLAGS := $(TARGET) -nostdlib -Wl,--no-entry,--stack-first,--strip-all,--compress-relocations

vpath %.c $(LIBRARY)

.PHONY: all
.DELETE_ON_ERROR:

all: $(BUILD)/ecgstream.wasm
	$(NODE) pack.mjs $(BUILD)

$(OBJECTS):
	mkdir -p $@

$(OBJECTS)/%.o: %.c $(wildcard $(LIBRARY)/*.h) Makefile | $(OBJECTS)
	$(CLANG) $(WASM_CFLAGS) $(OPTIMISE) -c $< -o $@

$(BUILD)/ecgstream.wasm: $(patsubst %.c,$(OBJECTS)/%.o,$(notdir $(SOURCES)))
	$(CLANG) $(WASM_LDFLAGS) $^ -o $@
