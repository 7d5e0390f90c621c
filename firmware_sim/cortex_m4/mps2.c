/* SPDX-License-Identifier: Apache-2.0 */
/* Arm's MPS2 board with the AN386 image, a Cortex-M4, from reset on. */
#define STREAM_RX_IRQ 0
#include "cortex_m.h"

typedef struct {
    volatile uint32_t data, state, control, interrupts, divider;
} Uart;

typedef struct {
    volatile uint32_t control, value, reload;
} Timer;

#define STREAM ((Uart *)0x40004000)
#define CONSOLE ((Uart *)0x40005000)
#define TIMER ((Timer *)0x40000000)

enum { TX_FULL = 1, RX_FULL = 2, TX_ON = 1, RX_ON = 2, RX_INTERRUPT_ON = 8, RX_INTERRUPT = 2 };
enum { CLOCK_HZ = 25000000, BAUD = 115200 };
/* With `-icount shift=0`, QEMU's clock moves 1 ns for each instruction. */
enum { INSTRUCTIONS_PER_TICK = 1000000000 / CLOCK_HZ };

uint8_t board_read(void) {
    while (!(STREAM->state & RX_FULL)) {
    }
    return (uint8_t)STREAM->data;
}

static void on_receive(void) {
    STREAM->interrupts = RX_INTERRUPT;
    if (STREAM->state & RX_FULL) on_byte((uint8_t)STREAM->data);
}

static void put(Uart *uart, uint8_t byte) {
    while (uart->state & TX_FULL) {
    }
    uart->data = byte;
}

void board_send(const uint8_t *bytes, size_t size) {
    while (size--) put(STREAM, *bytes++);
}

void board_print(const char *text) {
    while (*text) put(CONSOLE, (uint8_t)*text++);
}

uint32_t board_lap(void) {
    uint32_t ticks = UINT32_MAX - TIMER->value;
    TIMER->value = UINT32_MAX;
    return ticks * INSTRUCTIONS_PER_TICK;
}

static void drain_output(void) {
    while ((STREAM->state | CONSOLE->state) & TX_FULL) {
    }
}

static void start_devices(void) {
    STREAM->divider = CONSOLE->divider = CLOCK_HZ / BAUD;
    STREAM->control = TX_ON | RX_ON | RX_INTERRUPT_ON;
    CONSOLE->control = TX_ON;
    (void)STREAM->data; /* drops a stale byte, and makes QEMU look for input */
    TIMER->reload = UINT32_MAX;
    TIMER->control = 1;
}
