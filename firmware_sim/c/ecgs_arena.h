/* SPDX-License-Identifier: Apache-2.0 */
/* Shares out the caller's memory. */
#ifndef ECGS_ARENA_H
#define ECGS_ARENA_H

#include "ecgs_state.h"

#ifdef ECGS_RED_ZONES
#include <sanitizer/asan_interface.h>
#define HAS_RED_ZONES true
#else
#define HAS_RED_ZONES false
#endif

typedef struct {
    uint8_t *start; /* NULL to count only */
    size_t used;
} Arena;

/* Before memory is shared out anew. */
static inline void open_arena(void *memory, size_t size) {
#ifdef ECGS_RED_ZONES
    ASAN_UNPOISON_MEMORY_REGION(memory, size);
#else
    (void)memory, (void)size;
#endif
}

static inline void *take(Arena *arena, int32_t count, size_t item_bytes) {
    size_t at = arena->used;
    arena->used += ((size_t)count * item_bytes + 7) & ~(size_t)7;
#ifdef ECGS_RED_ZONES /* for tests: lets the address sanitizer tell the arrays apart */
    size_t end = at + (size_t)count * item_bytes;
    arena->used += 256;
    if (arena->start) ASAN_POISON_MEMORY_REGION(arena->start + end, arena->used - end);
#endif
    return arena->start && count ? arena->start + at : NULL;
}

/* The same from offset `at` on, for an array that is never in use together with those it covers. */
static inline void *take_over(Arena *arena, size_t at, int32_t count, size_t item_bytes) {
    size_t end = arena->used;
    if (!HAS_RED_ZONES) arena->used = at; /* with them, each array needs its own */
    void *array = take(arena, count, item_bytes);
    arena->used = MAX(arena->used, end);
    return array;
}

#endif
