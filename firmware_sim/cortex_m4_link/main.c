/* SPDX-License-Identifier: Apache-2.0 */
/* A recorder that loses nothing to a bad link. The ADC's samples go through the encoder into the
 * outbox, and from there to the UART, whose interrupt brings back what the receiver asks. */
#include "board.h"
#include "device.h"
#include "ecgstream_link.h"

/* At about 200 bytes a second, the ring bridges an outage of two and a half minutes. */
enum { SEGMENT_SAMPLES = 360, RING_BYTES = 32768, ENCODER_BYTES = 20000 };
/* What is sent in one turn of the loop. With BLE, this would be one notification. */
enum { PACKET_BYTES = 64 };

static const ecgs_lead LEAD = {.name = "II", .unit = "mV", .gain = {200, 0}, .bits = 12};
static const ecgs_config CONFIG = {.fs = {360, 0},
                                   .segment_samples = SEGMENT_SAMPLES,
                                   .restart_segments = 30,
                                   .lead_count = 1,
                                   .leads = &LEAD};

static uint64_t encoder_memory[ENCODER_BYTES / 8], outbox_memory[ECGS_OUTBOX_SIZE(RING_BYTES) / 8];
static ecgs_sample samples[SEGMENT_SAMPLES];
static ecgs_encoder *encoder;
static ecgs_outbox *outbox;

/* The UART's interrupt. This is the one call on the outbox that it may make. */
void on_byte(uint8_t byte) { ecgs_outbox_hear(outbox, &byte, 1); }

/* Encodes a segment, if the ADC has one ready. Its frame goes straight into the outbox. */
static ecgs_status record(void) {
    uint32_t length = device_take_samples(samples, SEGMENT_SAMPLES);
    if (!length) return ECGS_OK;
    if (ecgs_outbox_wants_restart(outbox)) ecgs_restart(encoder);
    return ecgs_encode(encoder, samples, length, NULL, 0);
}

/* Sends a packet, and returns whether there was one. */
static bool transmit(void) {
    uint8_t packet[PACKET_BYTES];
    size_t size = ecgs_outbox_read(outbox, packet, sizeof packet, device_now_ms());
    board_send(packet, size);
    return size > 0;
}

static void report(const char *name, uint64_t value) {
    char text[13] = {[11] = '\n'}, *at = text + 11;
    uint32_t rest = value < UINT32_MAX ? (uint32_t)value : UINT32_MAX;
    do *--at = (char)('0' + rest % 10);
    while (rest /= 10);
    *--at = ' ';
    board_print(name);
    board_print(at);
}

int main(void) {
    ecgs_status status = ecgs_outbox_init(&outbox, outbox_memory, sizeof outbox_memory);
    if (status == ECGS_OK)
        status = ecgs_init(&encoder, encoder_memory, sizeof encoder_memory, &CONFIG,
                           ecgs_outbox_write, outbox);
    board_listen(true);
    device_start();

    /* The loop outlasts the recording, because the last frames may be lost too. */
    while (status == ECGS_OK && ecgs_outbox_status(outbox).stage <= ECGS_OUTBOX_LINGERING) {
        status = record();
        if (device_has_stopped()) ecgs_finish(encoder);
        if (!transmit()) device_sleep();
    }

    ecgs_outbox_report sent = ecgs_outbox_status(outbox);
    report("status", status);
    report("confirmed", sent.stage == ECGS_OUTBOX_CONFIRMED);
    report("dropped_segments", sent.dropped_segments);
    report("resent_bytes", sent.resent_bytes);
    report("stack_bytes", board_stack_bytes());
    report("ram_bytes", board_ram_bytes());
    return 0;
}
