/* SPDX-License-Identifier: Apache-2.0 */
/* The decoder, and how it lies in the caller's memory: itself, its history, the arrays of the
 * stream at hand, and then a frame, which gets all the rest. */
#ifndef ECGS_READ_MEMORY_H
#define ECGS_READ_MEMORY_H

#include "ecgs_read_frames.h"
#include "ecgs_read_header.h"
#include "ecgs_read_history.h"
#include "ecgs_read_state.h"

/* What comes next. One frame may give several events, so each is a stage that can be left. */
typedef enum {
    GATHERING, /* bytes into the frame */
    JUDGING,   /* the whole frame, by its check and type */
    OPENING,   /* a new stream, once the last one has its END */
    RESUMING,  /* at a restart point, after a gap if it lies ahead */
    DECODING,  /* a segment's flags and payload */
    REPORTING, /* its gaps, and then the segment */
    RECORDING, /* a metadata record */
    ENDING,    /* at the stream's end record */
    REFUSING,  /* once an open stream has its END */
    REFUSED
} Stage;

typedef struct ecgs_decoder {
    size_t size; /* of all the memory */
    Stage stage;
    bool asked;          /* whether this stage has asked for memory */
    bool has_header;     /* whether any stream has begun */
    bool is_open;        /* whether the last one still lacks its END */
    bool has_seed;       /* whether a frame can follow on from the last */
    bool sound;          /* whether every payload since the restart point was sound */
    bool after_preamble; /* whether the last frame was the six opening bytes */
    bool saw_bytes, saw_our_frame;
    int claimed_version; /* by the last opening bytes, or 0 */
    uint32_t seed;
    uint64_t position; /* the base samples that are accounted for */
    uint64_t skipped_bytes;
    uint64_t records; /* of metadata in this stream */

    InFrame frame;
    size_t at;    /* where its next field is */
    uint32_t crc; /* of its body */
    bool restart; /* whether it is a restart point */
    bool flagged; /* whether it has flags */
    uint8_t flags;
    int32_t length;  /* of its segment, in base samples */
    uint64_t target; /* where its segment starts; of an end record, the records that were sent */
    Fault fault;
    ecgs_result refusal;

    History history;
    Extent extent;
    ecgs_header header;
    uint8_t *header_bytes; /* as the stream has them; the header's texts lie in them */
    Pieces pieces;
} Decoder;

/* The memory that is needed for a frame of that size, in a stream of this extent or before any. */
size_t ecgs_memory_for(const Extent *extent, uint32_t history, size_t frame_bytes);
/* A frame of any samples fits in this, unless it also lists many gaps. */
size_t ecgs_usual_frame_bytes(const Extent *extent);
/* Points the decoder at its arrays, without changing what they hold. */
void ecgs_place_arrays(Decoder *d);
/* Makes the arrays those of the stream whose restart point is at hand, and keeps that frame. */
void ecgs_place_stream(Decoder *d, const Extent *extent);

#endif
