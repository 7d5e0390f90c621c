/* SPDX-License-Identifier: Apache-2.0 */
/* `hostile FIRST COUNT` joins the two C ends by a bad link, once for each seed,
 * with memories of exactly their sizes. Odd seeds also forge frames and
 * messages behind valid checks. It prints its totals, or the first promise that
 * was broken. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecgstream_link.h"

enum {
  MOST_BODY = 700,
  MOST_WIRE = 2 * MOST_BODY,
  SEGMENT_SAMPLES = 4,
  MARK = 0xE7
};

typedef struct {
  uint8_t bytes[MOST_WIRE];
  size_t size;
} Bytes;

/* One direction: the frame that is being gathered, and one that is delayed. */
typedef struct {
  Bytes frame, late;
  bool down;
} Way;

static unsigned long seed;
static uint64_t random_state, position, passed, forged, all_passed, all_lost;
static uint32_t now_ms, fault_percent, longest_payload;
static bool ample, forging, in_stream, link_is_up;
static ecgs_outbox *outbox;
static ecgs_inbox *inbox;
static Bytes delivered;

#define REQUIRE(promise)                                                       \
  if (!(promise))                                                              \
  exit(printf("seed %lu, line %d: %s\n", seed, __LINE__, #promise) > 0)

static uint32_t below(uint32_t limit) {
  random_state = random_state * 6364136223846793005u + 1442695040888963407u;
  return (uint32_t)((random_state >> 32) * limit >> 32);
}

static void put(Bytes *to, uint32_t byte) {
  REQUIRE(to->size < MOST_WIRE);
  to->bytes[to->size++] = (uint8_t)byte;
}

static void put_uint(Bytes *to, uint64_t value) {
  for (; value > 0x7F; value >>= 7)
    put(to, (value & 0x7F) | 0x80);
  put(to, (uint32_t)value);
}

/* Plain COBS, which a reader of COBS/R takes too. Returns the CRC. */
static uint32_t frame(Bytes *wire, Bytes body, uint32_t crc_seed,
                      uint32_t mask) {
  uint32_t crc = ~crc_seed;
  for (size_t i = 0; i < 8 * body.size; i++) {
    if (i % 8 == 0)
      crc ^= body.bytes[i / 8];
    crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
  }
  for (int i = 0; i < 4; i++)
    put(&body, (~crc ^ mask) >> 8 * i & 0xFF);
  wire->size = 0;
  for (size_t at = 0; at <= body.size;) {
    uint32_t run = 0;
    while (run < 254 && at + run < body.size && body.bytes[at + run])
      run++;
    put(wire, run + 1);
    for (uint32_t i = 0; i < run; i++)
      put(wire, body.bytes[at++]);
    at += run < 254;
  }
  put(wire, 0);
  return ~crc;
}

static void put_restart_point(Bytes *body, uint64_t segment) {
  static const uint8_t HEADER[] = {1, 0, 4, 1,  0xA0, 0x1F, SEGMENT_SAMPLES,
                                   0, 1, 3, 'I'};
  for (size_t i = 0; i < sizeof HEADER; i++)
    put(body, HEADER[i]);
  put_uint(body, segment);
  put(body, 0);
}

/* A number near the stream's position, or at some power of two. */
static uint64_t telling_number(void) {
  uint64_t base = below(3) ? position * below(2) : (uint64_t)1 << below(64);
  return base + below(9) - below(2) * below(3);
}

static void forge(Bytes *wire) {
  static const uint8_t KINDS[] = {0x70, 0x70, 0x71, 0x71, 0x72, 0x73,
                                  0x40, 0x41, 0x42, 1,    2};
  Bytes body = {.size = 0};
  if (below(6)) {
    put(&body, KINDS[below(sizeof KINDS)]);
    for (uint32_t i = below(8); i--;)
      put_uint(&body, telling_number());
  } else {
    put_restart_point(&body, telling_number());
  }
  if (!below(4))
    body.bytes[below((uint32_t)body.size)] = (uint8_t)below(256);
  for (uint32_t i = below(8) ? 0 : below(400); i--;)
    put(&body, below(256));
  frame(wire, body, 0, 0);
  if (!below(30))
    *wire = (Bytes){"ECGS\1", 6};
  forged++;
}

/* Each payload holds its segment's number, so that one at the wrong time would
 * show. */
static void on_bytes(void *user, const uint8_t *bytes, size_t size) {
  (void)user;
  REQUIRE(in_stream && size >= 1 && size <= 255);
  if (forging)
    return;
  for (size_t i = 0; i < size; i++)
    put(&delivered, bytes[i]);
  if (bytes[size - 1])
    return;
  char expected[24];
  for (size_t i = 0; i + 9 < delivered.size; i++) {
    if (memcmp(delivered.bytes + i, (uint8_t[]){MARK, MARK, MARK, MARK}, 4))
      continue;
    if (delivered.bytes[i + 4] == MARK)
      continue; /* the first was a stuffing code */
    snprintf(expected, sizeof expected, "%05d", (int)position++);
    REQUIRE(!memcmp(delivered.bytes + i + 4, expected, 5));
    passed++;
    break;
  }
  delivered.size = 0;
}

static void on_event(void *user, ecgs_inbox_event event, uint64_t segment,
                     uint64_t count) {
  (void)user;
  REQUIRE(in_stream == (event != ECGS_INBOX_BEGIN));
  REQUIRE(forging || event == ECGS_INBOX_BEGIN || segment == position);
  in_stream = event == ECGS_INBOX_BEGIN || event == ECGS_INBOX_GAP;
  position = event == ECGS_INBOX_GAP ? segment + count : segment;
}

static void arrive(const Way *way, const Bytes *wire) {
  for (size_t at = 0, size; at < wire->size; at += size) {
    size = 1 + below((uint32_t)(wire->size - at));
    if (way->down)
      ecgs_inbox_hear(inbox, wire->bytes + at, size, now_ms);
    else
      ecgs_outbox_hear(outbox, wire->bytes + at, size);
  }
}

static void carry_frame(Way *way) {
  Bytes *wire = &way->frame;
  uint32_t fate = below(100) < fault_percent ? below(6) : 6;
  /* A late preamble is taken for a restart, which ends the wait for lost
   * frames. */
  if (fate >= 4 && way->down && wire->size == 6 && wire->bytes[0] == 'E' &&
      ample)
    fate = 6;
  if (fate == 0 || !link_is_up)
    wire->size = 0;
  if (fate == 1 && wire->size)
    wire->size = below((uint32_t)wire->size);
  if (fate == 2 && wire->size)
    wire->bytes[below((uint32_t)wire->size)] = (uint8_t)below(256);
  if (fate == 3)
    arrive(way, wire);
  if (fate >= 4 && fate < 6)
    way->late = *wire;
  if (fate != 4)
    arrive(way, wire);
  if (!below(3))
    arrive(way, &way->late), way->late.size = 0;
  if (forging && !below(3))
    forge(wire), arrive(way, wire);
  wire->size = 0;
}

static void carry(Way *way, const uint8_t *bytes, size_t size) {
  for (size_t i = 0; i < size; i++) {
    put(&way->frame, bytes[i]);
    if (!bytes[i])
      carry_frame(way);
  }
}

static void exchange(Way *down, Way *up, uint32_t most_room) {
  size_t room = 1 + below(most_room);
  uint8_t *bytes = malloc(room);
  REQUIRE(bytes);
  now_ms += below(200);
  carry(down, bytes, ecgs_outbox_read(outbox, bytes, room, now_ms));
  carry(up, bytes, ecgs_inbox_read(inbox, bytes, room, now_ms));
  free(bytes);
}

static void write_frame(const Bytes *wire) {
  size_t first = below((uint32_t)wire->size);
  ecgs_outbox_write(outbox, wire->bytes, first);
  ecgs_outbox_write(outbox, wire->bytes + first, wire->size - first);
}

static uint32_t write_segment(uint32_t number, bool restart,
                              uint32_t crc_seed) {
  Bytes body = {.size = 0}, wire;
  char digits[16];
  if (restart)
    put_restart_point(&body, number);
  put(&body, 0); /* so that no stuffing code falls inside the number */
  for (int i = 0; i < 4; i++)
    put(&body, MARK);
  snprintf(digits, sizeof digits, "%05u", number);
  for (int i = 0; i < 5; i++)
    put(&body, (uint8_t)digits[i]);
  for (uint32_t i = below(longest_payload); i--;)
    put(&body, below(MARK));
  uint32_t mask = restart || below(4) ? 0 : 0xA5A5A5A5u;
  uint32_t crc = frame(&wire, body, restart ? 0 : crc_seed, mask);
  write_frame(&wire);
  return crc + 1;
}

static void write_record(uint32_t kind, uint64_t first, uint64_t second) {
  Bytes body = {.size = 0}, wire;
  put(&body, kind);
  put_uint(&body, first);
  put_uint(&body, second);
  frame(&wire, body, 0, 0);
  write_frame(&wire);
}

static void play(uint32_t segments) {
  Way down = {.down = true}, up = {.down = false};
  uint32_t group = 1 + below(20), crc_seed = 0, records = 0;
  uint32_t most_room = ample ? 2000 : 1 + below(longest_payload + 40);
  ecgs_outbox_write(outbox, (const uint8_t *)"ECGS\1", 6);
  for (uint32_t number = 0; number < segments; number++) {
    bool restart = ecgs_outbox_wants_restart(outbox) || number % group == 0;
    crc_seed = write_segment(number, restart, crc_seed);
    if (!below(10))
      write_record(0x41, records++, 1);
    if (forging && !below(10))
      forge(&up.late), write_frame(&up.late);
    if (!below(link_is_up ? 40 : 4))
      link_is_up = !link_is_up;
    for (int i = 0; i < 4; i++)
      exchange(&down, &up, most_room);
  }
  write_record(0x40, (uint64_t)segments * SEGMENT_SAMPLES, records);
  link_is_up = true;
  for (int i = 0;
       i < 1000 && ecgs_outbox_status(outbox).stage <= ECGS_OUTBOX_LINGERING;
       i++)
    exchange(&down, &up, 2000);
}

/* With ample memory, time and room on the link, nothing at all may be lost. */
static void run(void) {
  random_state = seed * 0x9E3779B97F4A7C15u;
  ample = seed % 4 == 0;
  forging = seed % 2;
  link_is_up = true;
  position = passed = delivered.size = 0;
  now_ms = 0u - below(20000);
  fault_percent = below(30);
  longest_payload = below(4) ? 60 : 600;
  size_t out_size =
      ECGS_OUTBOX_SIZE(ample ? 100000 : 256 + below(1u << below(13)));
  uint32_t held_bytes = ample ? 100000 : 256 + below(1u << below(13));
  size_t in_size = ECGS_INBOX_SIZE(held_bytes);
  void *out_memory = malloc(out_size), *in_memory = malloc(in_size);
  ecgs_inbox_config config = {on_bytes, on_event, NULL, ECGS_INBOX_TWO_WAY, 0};
  if (!ample)
    config.mode = (ecgs_inbox_mode)below(3), config.wait_ms = below(4000);
  REQUIRE(ecgs_outbox_init(&outbox, out_memory, out_size) == ECGS_OK);
  REQUIRE(ecgs_inbox_init(&inbox, in_memory, in_size, &config) == ECGS_OK);
  uint32_t segments = 20 + below(100);
  play(segments);
  ecgs_inbox_finish(inbox);
  ecgs_inbox_report got = ecgs_inbox_status(inbox);
  REQUIRE(!in_stream && !got.held_bytes);
  REQUIRE(forging || got.segments == passed);
  REQUIRE(forging || !got.ended || position == segments);
  REQUIRE(!ample || (got.ended && !got.lost_segments && !got.lost_records));
  if (!forging)
    all_passed += got.segments, all_lost += got.lost_segments;
  free(out_memory);
  free(in_memory);
}

static void refuse_wrong_calls(void) {
  static uint64_t memory[1000];
  uint8_t byte = 0;
  ecgs_inbox_config config = {.write = on_bytes}, no_write = {.write = NULL};
  REQUIRE(ecgs_outbox_init(&outbox, NULL, sizeof memory) == ECGS_BAD_MEMORY);
  REQUIRE(ecgs_outbox_init(&outbox, (char *)memory + 4, 4000) ==
          ECGS_BAD_MEMORY);
  REQUIRE(ecgs_outbox_init(&outbox, memory, ECGS_OUTBOX_SIZE(255)) ==
          ECGS_BAD_MEMORY);
  REQUIRE(ecgs_inbox_init(&inbox, memory, ECGS_INBOX_SIZE(255), &config) ==
          ECGS_BAD_MEMORY);
  REQUIRE(ecgs_inbox_init(&inbox, memory, sizeof memory, &no_write) ==
          ECGS_BAD_CONFIG);
  config.mode = (ecgs_inbox_mode)3;
  REQUIRE(ecgs_inbox_init(&inbox, memory, sizeof memory, &config) ==
          ECGS_BAD_CONFIG);
  REQUIRE(!outbox && !inbox);
  ecgs_outbox_write(NULL, &byte, 1);
  ecgs_outbox_hear(NULL, &byte, 1);
  ecgs_inbox_hear(NULL, &byte, 1, 0);
  ecgs_inbox_finish(NULL);
  REQUIRE(!ecgs_outbox_read(NULL, &byte, 1, 0) &&
          !ecgs_inbox_read(NULL, &byte, 1, 0));
  REQUIRE(!ecgs_outbox_wants_restart(NULL) && !ecgs_inbox_status(NULL).ended);
  REQUIRE(ecgs_outbox_status(NULL).stage == ECGS_OUTBOX_UNCONFIRMED);
}

int main(int count, char **arguments) {
  REQUIRE(count == 3);
  refuse_wrong_calls();
  seed = strtoul(arguments[1], NULL, 10);
  for (unsigned long left = strtoul(arguments[2], NULL, 10); left--; seed++)
    run();
  printf("{\"passed\": %.0f, \"lost\": %.0f, \"forged\": %.0f}\n",
         (double)all_passed, (double)all_lost, (double)forged);
  return 0;
}
