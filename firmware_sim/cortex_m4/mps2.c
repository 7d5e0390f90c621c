/* Arm's MPS2 board with the AN386 image, a Cortex-M4, from reset on. */
#include <string.h>

#include "board.h"

typedef struct {
    volatile uint32_t data, state, control, interrupts, divider;
} Uart;

typedef struct {
    volatile uint32_t control, value, reload;
} Timer;

#define STREAM ((Uart *)0x40004000)
#define CONSOLE ((Uart *)0x40005000)
#define TIMER ((Timer *)0x40000000)
#define NVIC_ENABLE (*(volatile uint32_t *)0xE000E100)
#define NVIC_DISABLE (*(volatile uint32_t *)0xE000E180)
#define RESET_CONTROL (*(volatile uint32_t *)0xE000ED0C)
#define UNTOUCHED 0x5AC3A53Cu

enum { TX_FULL = 1, RX_FULL = 2, TX_ON = 1, RX_ON = 2, RX_INTERRUPT_ON = 8, RX_INTERRUPT = 2 };
enum { STREAM_RX_IRQ = 0, CLOCK_HZ = 25000000, BAUD = 115200, REQUEST_RESET = 0x05FA0004 };
/* With `-icount shift=0`, QEMU's clock moves 1 ns for each instruction. */
enum { INSTRUCTIONS_PER_TICK = 1000000000 / CLOCK_HZ };

/* From image.ld. */
extern uint32_t stack_start[], stack_end[], data_start[], data_end[], data_image[], bss_end[];
extern uint8_t free_start[], free_end[];

static uint8_t *unreserved = free_start;

int main(void);
void on_reset(void);

/* The encoder copies little, and the C library's quick version is ten times as long. */
void *memcpy(void *target, const void *source, size_t size) {
    volatile uint8_t *to = target;
    for (const uint8_t *from = source; size--;) *to++ = *from++;
    return target;
}

void *board_reserve(size_t size) {
    if (size > (size_t)(free_end - unreserved)) return NULL;
    void *start = unreserved;
    unreserved += (size + 7) & ~7u;
    return start;
}

uint8_t board_read(void) {
    while (!(STREAM->state & RX_FULL)) {
    }
    return (uint8_t)STREAM->data;
}

void board_listen(bool on) {
    if (on)
        NVIC_ENABLE = 1 << STREAM_RX_IRQ;
    else
        NVIC_DISABLE = 1 << STREAM_RX_IRQ;
    __asm__ volatile("dsb; isb" ::: "memory");
}

static void on_receive(void) {
    STREAM->interrupts = RX_INTERRUPT;
    if (STREAM->state & RX_FULL) on_byte((uint8_t)STREAM->data);
}

void board_wait(const volatile bool *flag) {
    /* Interrupts are masked between the test and the sleep, or the last one could be missed. */
    __asm__ volatile("cpsid i" ::: "memory");
    while (!*flag) __asm__ volatile("wfi; cpsie i; isb; cpsid i" ::: "memory");
    __asm__ volatile("cpsie i" ::: "memory");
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

uint32_t board_stack_bytes(void) {
    const uint32_t *deepest = stack_start;
    while (*deepest == UNTOUCHED) deepest++;
    return (uint32_t)((uintptr_t)stack_end - (uintptr_t)deepest);
}

uint32_t board_ram_bytes(void) {
    return (uint32_t)((uintptr_t)unreserved - (uintptr_t)stack_start);
}

/* With `-no-reboot`, a reset ends QEMU. */
static void stop(void) {
    while ((STREAM->state | CONSOLE->state) & TX_FULL) {
    }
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
    for (volatile uint32_t *at = stack_start; at < top; at++) *at = UNTOUCHED;
    for (uint32_t *at = data_start, *from = data_image; at < bss_end; at++)
        *at = at < data_end ? *from++ : 0;
    STREAM->divider = CONSOLE->divider = CLOCK_HZ / BAUD;
    STREAM->control = TX_ON | RX_ON | RX_INTERRUPT_ON;
    CONSOLE->control = TX_ON;
    (void)STREAM->data; /* drops a stale byte, and makes QEMU look for input */
    TIMER->reload = UINT32_MAX;
    TIMER->control = 1;
    main();
    stop();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[16])(void);
} VECTORS = {stack_end, {on_reset, on_fault, on_fault, [15 + STREAM_RX_IRQ] = on_receive}};
