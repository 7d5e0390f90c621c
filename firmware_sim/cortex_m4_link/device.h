/* SPDX-License-Identifier: Apache-2.0 */
/* What main.c needs beyond the UARTs of ../cortex_m4/board.h: a clock, sleep and an ADC. */
#ifndef DEVICE_H
#define DEVICE_H

#include "ecgstream.h"

/* Starts the clock and the ADC. */
void device_start(void);
uint32_t device_now_ms(void);
/* Sleeps until an interrupt comes, or for a millisecond. */
void device_sleep(void);
/* Copies the ADC's next `count` samples and returns how many, or 0 if they are not ready yet.
 * Only the last call of a recording gives fewer. */
uint32_t device_take_samples(ecgs_sample *samples, uint32_t count);
/* Whether the recording is over, and all its samples have been taken. */
bool device_has_stopped(void);

#endif
