/* SPDX-License-Identifier: Apache-2.0 */
/* QEMU's `virt` board with an RV32IMAC core in machine mode, from reset on. Its one UART, a 16550,
 * carries the stream, so text goes to the debugger. */
#include "bare_metal.h"

#define UART_DATA (*(volatile uint8_t *)0x10000000)
#define UART_INTERRUPTS (*(volatile uint8_t *)0x10000001)
#define UART_STATE (*(volatile uint8_t *)0x10000005)
#define PLIC_PRIORITIES ((volatile uint32_t *)0x0C000000)
#define PLIC_ENABLE (*(volatile uint32_t *)0x0C002000)
#define PLIC_CLAIM (*(volatile uint32_t *)0x0C200004)
#define POWER (*(volatile uint32_t *)0x00100000)
/* `-march=rv32imac` selects the C library, but lacks the instructions for control registers. */
#define CSR(code) ".option push; .option arch, +zicsr; " code "; .option pop"

enum { RX_FULL = 0x01, TX_EMPTY = 0x20, RX_INTERRUPT_ON = 1, STREAM_IRQ = 10, POWER_OFF = 0x5555 };
enum { ALL_INTERRUPTS = 1 << 3, EXTERNAL_INTERRUPTS = 1 << 11, SEMIHOSTING_WRITE0 = 4 };

uint8_t board_read(void) {
    while (!(UART_STATE & RX_FULL)) {
    }
    return UART_DATA;
}

void board_listen(bool on) {
    __asm__ volatile(CSR("csrw mie, %0")::"r"(on ? EXTERNAL_INTERRUPTS : 0) : "memory");
}

static void unmask(void) {
    __asm__ volatile(CSR("csrsi mstatus, %0")::"i"(ALL_INTERRUPTS) : "memory");
}

void board_wait(const volatile bool *flag) {
    /* Interrupts are masked between the test and the sleep, or the last one could be missed. */
    do {
        __asm__ volatile(CSR("csrci mstatus, %0")::"i"(ALL_INTERRUPTS) : "memory");
        if (!*flag) __asm__ volatile("wfi");
        unmask();
    } while (!*flag);
}

void board_send(const uint8_t *bytes, size_t size) {
    while (size--) {
        while (!(UART_STATE & TX_EMPTY)) {
        }
        UART_DATA = *bytes++;
    }
}

/* The debugger knows the call by the two instructions around it: uncompressed, and in one page. */
void board_print(const char *text) {
    register int call __asm__("a0") = SEMIHOSTING_WRITE0;
    register const char *argument __asm__("a1") = text;
    __asm__ volatile(
        ".balign 16; .option push; .option norvc;"
        "slli zero, zero, 31; ebreak; srai zero, zero, 7; .option pop"
        : "+r"(call)
        : "r"(argument)
        : "memory");
}

uint32_t board_lap(void) {
    static uint32_t last;
    uint32_t before = last;
    __asm__ volatile(CSR("csrr %0, minstret") : "=r"(last));
    return last - before;
}

static void stop(void) {
    POWER = POWER_OFF;
    for (;;) __asm__ volatile("wfi");
}

__attribute__((interrupt, aligned(4))) static void on_trap(void) {
    int32_t cause;
    __asm__ volatile(CSR("csrr %0, mcause") : "=r"(cause));
    if (cause >= 0) {
        board_print("error: the processor faulted\n");
        stop();
    }
    uint32_t source = PLIC_CLAIM;
    if (UART_STATE & RX_FULL) on_byte(UART_DATA);
    PLIC_CLAIM = source;
}

__attribute__((used)) static void start(void) {
    uint32_t *top;
    __asm__ volatile("mv %0, sp" : "=r"(top));
    prepare_memory(top);
    __asm__ volatile(CSR("csrw mtvec, %0")::"r"(on_trap));
    PLIC_PRIORITIES[STREAM_IRQ] = 1;
    PLIC_ENABLE = 1 << STREAM_IRQ;
    UART_INTERRUPTS = RX_INTERRUPT_ON;
    unmask();
    main();
    stop();
}

__attribute__((naked, section(".vectors"))) void on_reset(void) {
    __asm__ volatile("la sp, stack_end; j start");
}
