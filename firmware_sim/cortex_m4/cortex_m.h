/* SPDX-License-Identifier: Apache-2.0 */
/* What every Cortex-M board does alike. Include it from the board's file alone, after defining
 * STREAM_RX_IRQ. */
#ifndef CORTEX_M_H
#define CORTEX_M_H

#include "bare_metal.h"

#define NVIC_ENABLE (*(volatile uint32_t *)0xE000E100)
#define NVIC_DISABLE (*(volatile uint32_t *)0xE000E180)
#define RESET_CONTROL (*(volatile uint32_t *)0xE000ED0C)
#define REQUEST_RESET 0x05FA0004

/* The board supplies these. */
static void start_devices(void);
static void on_receive(void);
static void drain_output(void);

void board_listen(bool on) {
    if (on)
        NVIC_ENABLE = 1 << STREAM_RX_IRQ;
    else
        NVIC_DISABLE = 1 << STREAM_RX_IRQ;
    __asm__ volatile("dsb; isb" ::: "memory");
}

void board_wait(const volatile bool *flag) {
    /* Interrupts are masked between the test and the sleep, or the last one could be missed. */
    __asm__ volatile("cpsid i" ::: "memory");
    while (!*flag) __asm__ volatile("wfi; cpsie i; isb; cpsid i" ::: "memory");
    __asm__ volatile("cpsie i" ::: "memory");
}

/* With `-no-reboot`, a reset ends QEMU. */
static void stop(void) {
    drain_output();
    RESET_CONTROL = REQUEST_RESET;
    for (;;) __asm__ volatile("wfi");
}

static void on_fault(void) {
    board_print("error: the processor faulted\n");
    stop();
}

void on_reset(void) {
    uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    prepare_memory(top);
    start_devices();
    main();
    stop();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[16 + STREAM_RX_IRQ])(void);
} VECTORS = {stack_end, {on_reset, on_fault, on_fault, [15 + STREAM_RX_IRQ] = on_receive}};

#endif
