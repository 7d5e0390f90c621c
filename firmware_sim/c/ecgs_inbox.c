/* SPDX-License-Identifier: Apache-2.0 */
/* The receiver's end of a link: bytes into frames, the time that it waits, and what it asks. */
#include "ecgs_inbox.h"

/* The checks that are remembered take the spare eighth of ECGS_INBOX_SIZE, and this many more. */
enum { INBOX_LEAST_RECENT = 16 };

typedef char ecgs_inbox_fits_its_size
    [sizeof(ecgs_inbox) + sizeof(uint32_t) * INBOX_LEAST_RECENT <= ECGS_INBOX_SIZE(0) ? 1 : -1];

static void inbox_divide_memory(ecgs_inbox *box, size_t size) {
    size_t spare = size - ECGS_INBOX_SIZE(0), held_bytes = spare - spare / 9;
    if (held_bytes > MAX_FRAME_BYTES) held_bytes = MAX_FRAME_BYTES;
    size_t recent_size = INBOX_LEAST_RECENT + spare / 9 / sizeof(uint32_t);
    if (recent_size > 2 * BOX_HELD_FRAMES) recent_size = 2 * BOX_HELD_FRAMES;
    box->recent = (uint32_t *)(box + 1);
    box->recent_size = (uint32_t)recent_size;
    box->store.bytes = (uint8_t *)box + size - held_bytes;
    box->store.size = (uint32_t)held_bytes;
    box->store.most = box->recent_size / 2;
}

ecgs_status ecgs_inbox_init(ecgs_inbox **inbox, void *memory, size_t size,
                            const ecgs_inbox_config *config) {
    *inbox = NULL;
    if (!config || !config->write || (unsigned)config->mode > ECGS_INBOX_ONE_WAY)
        return ECGS_BAD_CONFIG;
    if (!memory || (uintptr_t)memory % 8 || size < ECGS_INBOX_SIZE(BOX_LEAST_ROOM_BYTES))
        return ECGS_BAD_MEMORY;
    ecgs_inbox *box = memset(memory, 0, sizeof *box);
    inbox_divide_memory(box, size);
    box->config = *config;
    if (!config->wait_ms) box->config.wait_ms = BOX_WAIT_MS;
    box->may_ask = config->mode == ECGS_INBOX_TWO_WAY;
    *inbox = box;
    return ECGS_OK;
}

/* Fills in an Ask but for its tag, and returns whether that has changed it. */
static bool inbox_compose(const ecgs_inbox *box, uint64_t *ask) {
    const InboxStream *stream = &box->stream;
    uint64_t missing = inbox_max(stream->segments_sent, stream->segment) - stream->segment;
    uint64_t held = box->store.count, frames = missing > held ? missing - held : held > 0;
    if (!ecgs_inbox_lacks_any(box)) frames = 0;
    bool differs = ask[BOX_ASK_SEGMENT] != stream->segment || ask[BOX_ASK_FRAMES] != frames ||
                   ask[BOX_ASK_RECORD] != stream->record;
    ask[BOX_ASK_SEGMENT] = stream->segment;
    ask[BOX_ASK_FRAMES] = frames;
    ask[BOX_ASK_RECORD] = stream->record;
    return differs;
}

static void inbox_take_answer(ecgs_inbox *box, const uint64_t *answer) {
    uint64_t ask[BOX_ASK_FIELDS];
    ecgs_inbox_take_answer(box, answer);
    memcpy(ask, box->talk.asked, sizeof ask);
    /* The same request again waits its turn, so that a useless exchange cannot fill the link. */
    if (answer[BOX_TAG] == ask[BOX_TAG] && inbox_compose(box, ask)) box->talk.ask_ms = 0;
}

static void inbox_end_frame(ecgs_inbox *box) {
    uint64_t fields[BOX_MOST_FIELDS];
    int kind = ecgs_box_kind(&box->scan);
    if (kind == BOX_PREAMBLE) {
        box->after_preamble = box->may_ask = true;
    } else if (kind < BOX_ASK || kind > BOX_DONE) {
        ecgs_inbox_take(box);
    } else if (kind == BOX_ANSWER && ecgs_box_read_message(&box->scan, fields)) {
        inbox_take_answer(box, fields);
    }
}

static void inbox_take_byte(ecgs_inbox *box, uint8_t byte) {
    InboxStore *store = &box->store;
    if (!byte && !box->scan.wire_bytes) return;
    while (store->count && !ecgs_inbox_has_room(store)) ecgs_inbox_make_room(box);
    if (!box->too_large && !ecgs_inbox_has_room(store)) {
        box->too_large = true;
        box->report.oversize_frames++;
        box->report.skipped_bytes += store->arriving_bytes;
        store->arriving_bytes = 0;
    }
    if (box->too_large) {
        box->report.skipped_bytes++;
    } else {
        ecgs_inbox_wire(store, store->held_bytes)[store->arriving_bytes++] = byte;
        ecgs_box_scan(&box->scan, byte);
    }
    if (byte) return;
    if (!box->too_large) inbox_end_frame(box);
    ecgs_box_clear(&box->scan);
    store->arriving_bytes = 0;
    box->too_large = false;
}

/* When the frames that are held will wait no longer. */
static uint64_t inbox_deadline_ms(const ecgs_inbox *box) {
    const InboxTalk *talk = &box->talk;
    InboxFrame first;
    ecgs_inbox_frame(&box->store, 0, &first);
    uint64_t since_ms = talk->has_shed ? talk->shed_ms : first.arrival_ms;
    uint32_t wait_ms = box->config.wait_ms, stranger_ms = BOX_STRANGER_TRIES * BOX_RETRY_MS;
    if (box->config.mode == ECGS_INBOX_ONE_WAY) return 0;
    if (talk->answered || box->config.mode == ECGS_INBOX_TWO_WAY)
        return inbox_max(since_ms, talk->progress_ms) + wait_ms;
    return since_ms + (wait_ms < stranger_ms ? wait_ms : stranger_ms);
}

static void inbox_keep_time(ecgs_inbox *box) {
    while (box->store.count && box->clock.ms >= inbox_deadline_ms(box)) ecgs_inbox_give_up(box);
}

void ecgs_inbox_hear(ecgs_inbox *inbox, const uint8_t *bytes, size_t size, uint32_t now_ms) {
    if (!inbox || inbox->finished) return;
    box_tick(&inbox->clock, now_ms);
    for (size_t i = 0; i < size; i++) inbox_take_byte(inbox, bytes[i]);
    inbox_keep_time(inbox);
}

/* Whether an Ask is due. One for nothing tells each end that the other listens. */
static bool inbox_ask_is_due(ecgs_inbox *box) {
    InboxTalk *talk = &box->talk;
    uint64_t now_ms = box->clock.ms;
    if (ecgs_inbox_lacks_any(box)) {
        if (now_ms < talk->ask_ms) return false;
        talk->ask_ms = now_ms + BOX_RETRY_MS;
        if (now_ms >= talk->again_ms) talk->again_from = box->stream.segment;
        talk->again_ms = now_ms + BOX_WAIT_MS;
        return true;
    }
    bool may_greet = !talk->answered && !box->stream.ended && box->stream.header.segment_samples;
    if (!may_greet || now_ms < talk->greet_ms) return false;
    uint32_t pause_ms = talk->greeting_pause_ms ? 2 * talk->greeting_pause_ms : BOX_RETRY_MS;
    if (pause_ms > BOX_LONGEST_GREETING_PAUSE_MS) pause_ms = BOX_LONGEST_GREETING_PAUSE_MS;
    talk->greeting_pause_ms = pause_ms;
    talk->greet_ms = now_ms + pause_ms;
    return true;
}

static bool inbox_start_request(ecgs_inbox *box) {
    InboxTalk *talk = &box->talk;
    if (box->config.mode == ECGS_INBOX_ONE_WAY || !box->may_ask) return false;
    int kind = talk->reply;
    talk->reply = 0;
    if (!kind) {
        if (!inbox_ask_is_due(box)) return false;
        kind = BOX_ASK;
        talk->asked[BOX_TAG] = (talk->asked[BOX_TAG] + 1) % BOX_TAGS;
        inbox_compose(box, talk->asked);
    }
    ecgs_box_write_message(&box->note, kind, talk->asked);
    return true;
}

size_t ecgs_inbox_read(ecgs_inbox *inbox, uint8_t *bytes, size_t room, uint32_t now_ms) {
    if (!inbox || inbox->finished) return 0;
    box_tick(&inbox->clock, now_ms);
    inbox_keep_time(inbox);
    size_t size = 0;
    while (size < room && (inbox->note.at < inbox->note.size || inbox_start_request(inbox)))
        size += ecgs_box_read_note(&inbox->note, bytes + size, room - size);
    return size;
}

void ecgs_inbox_finish(ecgs_inbox *inbox) {
    if (!inbox || inbox->finished) return;
    inbox->finished = true;
    inbox->report.skipped_bytes += inbox->store.arriving_bytes;
    inbox->store.arriving_bytes = 0;
    while (inbox->store.count) ecgs_inbox_give_up(inbox);
    ecgs_inbox_leave_stream(inbox, false);
    ecgs_inbox_close_former(inbox);
}

ecgs_inbox_report ecgs_inbox_status(const ecgs_inbox *inbox) {
    if (!inbox) return (ecgs_inbox_report){.ended = false};
    ecgs_inbox_report report = inbox->report;
    report.lost_records += inbox->stream.lost_records;
    report.held_bytes = inbox->store.held_bytes + inbox->store.arriving_bytes;
    return report;
}
