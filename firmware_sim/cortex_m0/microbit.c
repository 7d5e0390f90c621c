/* SPDX-License-Identifier: Apache-2.0 */
/* The BBC micro:bit's nRF51822, a Cortex-M0 with 16 KiB of RAM, as QEMU has it. Its one UART
 * carries the stream, so text goes to the debugger. A real board also needs its pins and baud rate
 * set. */
#define STREAM_RX_IRQ 2
#include "cortex_m.h"

#define UART(offset) (*(volatile uint32_t *)(0x40002000 + (offset)))
#define TIMER(offset) (*(volatile uint32_t *)(0x40008000 + (offset)))

enum { START_RX = 0x000, START_TX = 0x008, RX_READY = 0x108, TX_READY = 0x11C };
enum { INTERRUPTS_ON = 0x304, ENABLE = 0x500, RX_DATA = 0x518, TX_DATA = 0x51C };
enum { START = 0x000, CAPTURE = 0x040, BIT_MODE = 0x508, PRESCALER = 0x510, CAPTURED = 0x540 };
enum { UART_ON = 4, RX_INTERRUPT = 1 << 2, WIDTH_32 = 3, SEMIHOSTING_WRITE0 = 4 };
/* With `-icount shift=0`, QEMU's clock moves 1 ns for each instruction. The timer has 16 MHz. */
enum { INSTRUCTIONS_PER_TWO_TICKS = 125 };

uint8_t board_read(void) {
    while (!UART(RX_READY)) {
    }
    UART(RX_READY) = 0; /* before the byte is taken, which sets it again if another waits */
    return (uint8_t)UART(RX_DATA);
}

static void on_receive(void) {
    if (UART(RX_READY)) on_byte(board_read());
}

void board_send(const uint8_t *bytes, size_t size) {
    while (size--) {
        UART(TX_READY) = 0;
        UART(TX_DATA) = *bytes++;
        while (!UART(TX_READY)) {
        }
    }
}

static void drain_output(void) {} /* board_send waits for each byte */

void board_print(const char *text) {
    register int call __asm__("r0") = SEMIHOSTING_WRITE0;
    register const char *argument __asm__("r1") = text;
    __asm__ volatile("bkpt 0xAB" : "+r"(call) : "r"(argument) : "memory");
}

uint32_t board_lap(void) {
    uint32_t before = TIMER(CAPTURED);
    TIMER(CAPTURE) = 1;
    return (TIMER(CAPTURED) - before) / 2 * INSTRUCTIONS_PER_TWO_TICKS;
}

static void start_devices(void) {
    UART(ENABLE) = UART_ON;
    UART(INTERRUPTS_ON) = RX_INTERRUPT;
    UART(START_RX) = 1;
    UART(START_TX) = 1;
    TIMER(BIT_MODE) = WIDTH_32;
    TIMER(PRESCALER) = 0;
    TIMER(START) = 1;
}
