/* SPDX-License-Identifier: Apache-2.0 */
/* The receiver's state. Its files call downwards: ecgs_inbox.c takes bytes and asks, _order.c
 * decides what each frame is, _pass.c hands frames on, and _held.c and _header.c serve them. */
#ifndef ECGS_INBOX_H
#define ECGS_INBOX_H

#include "ecgs_box.h"

/* A missing record is given up when one comes that is this many later. */
enum { INBOX_RECORD_WINDOW = 1024 };
/* So many gaps are remembered, to tell a late restart point from that of a new stream. */
enum { INBOX_GAPS = 4 };
#define INBOX_MOST_STREAM_SAMPLES ((uint64_t)1 << MAX_STREAM_SAMPLES_LOG2)

/* A whole frame. In the store, its bytes on the wire follow it. */
typedef struct {
    union {
        uint32_t seeds[2]; /* of an ordinary frame, as ecgs_box_seeds gives them */
        uint64_t segment;  /* of a restart point */
        uint64_t samples;  /* of the end */
    } is;
    uint64_t arrival_ms;
    uint32_t size, check;
    int32_t kind;
} InboxFrame;

/* The frames that came early, in the order of their arrival, and then the one that is arriving.
 * A frame is named by its offset; that of the arriving one is `held_bytes`. */
typedef struct {
    uint8_t *bytes;
    uint32_t size, held_bytes, arriving_bytes;
    uint32_t count, most;
} InboxStore;

/* What tells one stream's header from another's. */
typedef struct {
    uint32_t crc, segment_samples; /* 0 samples until a restart point has come */
} InboxHeader;

typedef struct {
    uint64_t segment, record;             /* the first that have not been passed on or given up */
    uint64_t segments_sent, records_sent; /* as far as is known */
    uint64_t records_seen;                /* one more than the highest number that has come */
    uint64_t records_at_end;              /* what the end says, which a late Answer must not undo */
    uint64_t lost_records;
    uint64_t remembered; /* how many checks have gone into `recent` */
    struct {
        uint64_t start, stop;
    } gaps[INBOX_GAPS];
    InboxHeader header;
    uint32_t next_gap;
    uint32_t seed;        /* that the next ordinary frame must fit */
    uint32_t first_check; /* of segment 0, if `has_first` */
    bool has_first, ended;
    bool adrift; /* a gap was accepted, and no restart point has come since */
    uint8_t later_records[INBOX_RECORD_WINDOW / 8]; /* a bit for each, by its number */
} InboxStream;

/* The exchange with the sender about one stream. All times are of the inbox's own clock. */
typedef struct {
    uint64_t ask_ms, greet_ms;       /* when the next of each is due */
    uint64_t progress_ms, answer_ms; /* when a missing segment last came, and an Answer */
    uint64_t shed_ms;                /* when the first frame came that was let go, if `has_shed` */
    uint64_t again_from, again_ms;   /* the sender may repeat segments from this on, until then */
    uint64_t asked[BOX_ASK_FIELDS];
    uint32_t greeting_pause_ms;
    uint8_t reply; /* BOX_RESTART, BOX_DONE or 0 */
    bool answered, has_shed;
} InboxTalk;

struct ecgs_inbox {
    InboxStream stream;
    InboxStream former; /* the one before, until this one has begun. Its `segment` is 0 if none */
    InboxTalk talk;
    InboxStore store;
    BoxClock clock;
    ecgs_inbox_report report;
    ecgs_inbox_config config;
    uint32_t *recent; /* the checks of the last frames that were passed on, to know repeats */
    uint32_t recent_size;
    BoxScan scan;
    BoxNote note;
    bool may_ask, after_preamble, may_resume, too_large, finished;
};

/* ---- ecgs_inbox_header.c ---- */

/* Reads a restart point up to its segment's number. False if this version cannot. */
bool ecgs_inbox_read_header(BoxFields *fields, InboxHeader *header, uint64_t *segment);

/* ---- ecgs_inbox_held.c ---- */

uint8_t *ecgs_inbox_wire(const InboxStore *store, uint32_t at);
/* Reads the frame at `at`, and returns the offset of the next. */
uint32_t ecgs_inbox_frame(const InboxStore *store, uint32_t at, InboxFrame *frame);
/* Whether the arriving frame can grow by a byte, and then be held. */
bool ecgs_inbox_has_room(const InboxStore *store);
void ecgs_inbox_hold(InboxStore *store, const InboxFrame *arriving);
/* Removes a frame. Those after it move down, and so does the arriving one. */
void ecgs_inbox_release(InboxStore *store, uint32_t at);

/* ---- ecgs_inbox_pass.c ---- */

/* How many segments come before a restart point or the end. False for any other frame. */
bool ecgs_inbox_place(const InboxStream *stream, const InboxFrame *frame, uint64_t *segment);
bool ecgs_inbox_follows(const InboxStream *stream, const InboxFrame *frame);
bool ecgs_inbox_is_recent(const ecgs_inbox *box, uint32_t check);
/* Hands on a frame, whose bytes are those at `at`, and accepts any gap before it. */
void ecgs_inbox_pass(ecgs_inbox *box, const InboxFrame *frame, uint32_t at);
/* Gives up the missing records below `number`. */
void ecgs_inbox_reach_record(ecgs_inbox *box, uint64_t number);
/* Whether a record is new. If so, it is noted as come. */
bool ecgs_inbox_note_record(ecgs_inbox *box, uint64_t number);
/* Reports the former stream as cut, if there is one that had no end. */
void ecgs_inbox_close_former(ecgs_inbox *box);

/* ---- ecgs_inbox_order.c ---- */

bool ecgs_inbox_lacks_any(const ecgs_inbox *box);
/* Passes on, holds or skips the arriving frame, which is whole and not a message. */
void ecgs_inbox_take(ecgs_inbox *box);
void ecgs_inbox_take_answer(ecgs_inbox *box, const uint64_t *answer);
/* Accepts a gap, and goes on from the first restart point that is held, or that comes. */
void ecgs_inbox_give_up(ecgs_inbox *box);
/* Frees some of the store, which holds a frame. */
void ecgs_inbox_make_room(ecgs_inbox *box);
/* Gives up what the stream lacks, and expects another. */
void ecgs_inbox_leave_stream(ecgs_inbox *box, bool may_resume);

static inline uint64_t inbox_max(uint64_t a, uint64_t b) { return a > b ? a : b; }

#endif
