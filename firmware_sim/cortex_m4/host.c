/* SPDX-License-Identifier: Apache-2.0 */
/* A PC as the board: standard input and output stand in for the UART. */
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

void *board_reserve(size_t size) {
    static void **last; /* a chain, so that no leak checker takes the memory for lost */
    void **block = malloc(8 + size);
    if (!block) return NULL;
    *block = last;
    last = block;
    return (char *)block + 8;
}

uint8_t board_read(void) {
    int byte = getchar();
    if (byte != EOF) return (uint8_t)byte;
    board_print("error: the input was cut short\n");
    exit(1);
}

void board_listen(bool on) { (void)on; }

void board_wait(const volatile bool *flag) {
    while (!*flag) on_byte(board_read());
}

void board_send(const uint8_t *bytes, size_t size) { fwrite(bytes, 1, size, stdout); }
void board_print(const char *text) { fputs(text, stderr); }
uint32_t board_lap(void) { return 0; }
uint32_t board_stack_bytes(void) { return 0; }
uint32_t board_ram_bytes(void) { return 0; }
