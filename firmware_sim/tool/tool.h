/* SPDX-License-Identifier: Apache-2.0 */
/* The `ecgs` program: what its files offer each other. It needs C99 and POSIX. */
#ifndef TOOL_H
#define TOOL_H

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecgstream_decoder.h"

#ifdef __GNUC__
#define FORMATS(at) __attribute__((format(printf, at, at + 1)))
#define EXITS __attribute__((noreturn))
#else
#define FORMATS(at)
#define EXITS
#endif

#define TOOL_VERSION "0.1.0"

enum { SUCCESS, FAILURE, WRONG_CALL };
enum { MOST_LEADS = 64, RAW_SAMPLE_BYTES = 4, CHUNK_BYTES = 1 << 16 };

/* ---- The commands. Each takes the words after its name, up to a NULL, and gives a status ---- */

int run_decode(char **words);
int run_encode(char **words);
int run_info(char **words);
int run_verify(char **words);

/* ---- console.c ---- */

/* With all that a terminal would obey or hide spelled out. */
void put_printable(FILE *file, ecgs_text text);
void put_json_string(ecgs_text text);
/* One line on standard error. `kind` is "note", "warning" or "error". */
void say(const char *kind, const char *format, ...) FORMATS(2);
/* Says why, and exits. A file that is being written is removed. */
void fail(int status, const char *format, ...) FORMATS(2) EXITS;
/* As realloc, but it fails if there is no memory. */
void *resized(void *memory, size_t size);
double as_double(ecgs_number number);

static inline ecgs_text as_text(const char *text) { return (ecgs_text){text, strlen(text)}; }

/* ---- options.c ---- */

typedef struct {
    const char *name;
    char **value; /* where its value goes, or NULL if it takes none */
    bool *flag;
} Option;

/* Takes out the options, whose list ends with one that has no name. The other words move to the
 * front, and their number is returned. */
int parse_options(char **words, const Option *options);
/* The same for a command that turns one file into another. */
typedef struct {
    char *in, *out;
    bool force;
} Paths;
Paths parse_paths(char **words, const Option *options);
/* Cuts a list at its commas, and returns the number of items. */
int split_list(const char *option, char *list, char *items[MOST_LEADS]);
bool is_whole(const char *text);
uint32_t parse_whole(const char *option, const char *text, uint32_t lowest, uint32_t highest);
ecgs_decimal parse_decimal(const char *option, const char *text);
/* A decimal that is not negative. */
double parse_amount(const char *option, const char *text);
/* The place of `text` in a list that ends with NULL. */
int parse_choice(const char *option, const char *text, const char *const *choices);

/* ---- files.c. The path "-" is standard input or output ---- */

typedef struct {
    const char *name;
    int descriptor;
    bool is_live; /* it is no regular file, so it may never end */
} Input;

/* Call it before anything is opened or written. */
void prepare_files(void);
/* Says why if it cannot. */
bool open_input(Input *input, const char *path);
void close_input(const Input *input);
/* Reads what has come, and gives 0 at the end. Results are sent on before it waits. */
size_t read_input(const Input *input, uint8_t *bytes, size_t room);
/* There is one output. A file gets its name only from publish_output. */
void open_output(const char *path, bool force, const Input *input);
void write_output(const uint8_t *bytes, size_t size);
void publish_output(void);
/* Fails if standard output could not take all. */
void flush_results(void);

/* ---- reader.c ---- */

/* What a stream lacks. */
typedef struct {
    uint64_t samples, records, bytes, bounds_missed;
    bool is_cut;
} Losses;

enum { LOSSES_TEXT_BYTES = 400 };

typedef struct {
    Input input;
    ecgs_decoder *decoder;
    void *memory;
    ecgs_input unread;
    ecgs_event event;
    uint64_t streams; /* how many have begun */
    uint8_t chunk[CHUNK_BYTES];
} Reader;

/* Says why if it cannot. */
bool open_reader(Reader *reader, const char *path);
void close_reader(Reader *reader);
/* The next event, with requests for memory answered. ECGS_NEED_BYTES is the end of the input. */
ecgs_result next_event(Reader *reader);
/* Adds an event to the losses. Unusable bytes are the caller's to share out among streams. */
void count_losses(Losses *losses, ecgs_result result, const ecgs_event *event);
/* One line on them, or false if there are none. */
bool describe_losses(const Losses *losses, char text[LOSSES_TEXT_BYTES]);

#endif
