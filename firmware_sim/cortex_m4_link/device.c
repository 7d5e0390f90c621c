/* SPDX-License-Identifier: Apache-2.0 */
/* device.h on QEMU's mps2-an386. It has no ADC, so a recording in its external RAM stands in. */
#include "device.h"

/* QEMU's `-device loader` puts this in place. */
typedef struct {
    uint32_t count;
    uint32_t segment_ms; /* the time from one segment to the next, so that a test can hurry */
    int16_t samples[];
} Recording;

static const Recording *const RECORDING = (const Recording *)0x21000000;

/* The FPGA's counter steps each time that its prescaler has counted down. */
#define COUNTER (*(volatile uint32_t *)0x40028018)
#define PRESCALER (*(volatile uint32_t *)0x4002801C)
#define SYSTICK_CONTROL (*(volatile uint32_t *)0xE000E010)
#define SYSTICK_RELOAD (*(volatile uint32_t *)0xE000E014)
#define SYSTICK_VALUE (*(volatile uint32_t *)0xE000E018)
#define INTERRUPT_STATE (*(volatile uint32_t *)0xE000ED04)

enum { CYCLES_PER_MS = 25000, SYSTICK_ON = 7, CLEAR_SYSTICK = 1 << 25 };
/* The clock starts this long before it wraps, so that every run meets the wrap. */
enum { UNTIL_WRAP_MS = 1000 };

static uint32_t taken, taken_ms;

void device_start(void) {
    PRESCALER = SYSTICK_RELOAD = CYCLES_PER_MS - 1;
    COUNTER = taken_ms = 0u - UNTIL_WRAP_MS;
}

uint32_t device_now_ms(void) { return COUNTER; }

/* SysTick runs only while interrupts are masked. It wakes the core, and so needs no handler. */
void device_sleep(void) {
    __asm__ volatile("cpsid i" ::: "memory");
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = SYSTICK_ON;
    __asm__ volatile("dsb; wfi" ::: "memory");
    SYSTICK_CONTROL = 0;
    INTERRUPT_STATE = CLEAR_SYSTICK;
    __asm__ volatile("dsb; cpsie i" ::: "memory");
}

uint32_t device_take_samples(ecgs_sample *samples, uint32_t count) {
    if (device_now_ms() - taken_ms < RECORDING->segment_ms) return 0;
    taken_ms = device_now_ms();
    uint32_t length = 0;
    while (length < count && !device_has_stopped()) samples[length++] = RECORDING->samples[taken++];
    return length;
}

bool device_has_stopped(void) { return taken == RECORDING->count; }
