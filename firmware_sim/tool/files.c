/* SPDX-License-Identifier: Apache-2.0 */
/* The input, and an output that appears under its name only when it is complete. */
#define _POSIX_C_SOURCE 200809L
#define _FILE_OFFSET_BITS 64 /* a day of twelve leads passes 2 GiB, on a 32-bit gateway too */

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "tool.h"

#define DRAFT_NAME ".ecgs-part-XXXXXX"

static const int ENDING_SIGNALS[] = {SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM};

static struct {
    FILE *file;
    const char *name;
    bool force;
} output;
static char *volatile draft; /* the path of the unfinished file, if there is one */

void prepare_files(void) {
    signal(SIGXFSZ, SIG_IGN); /* a limit on the size of files is then an error like a full disk */
    /* No file may take the place of a closed standard stream. Each is opened the wrong way round,
     * so that to use it still fails. */
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        if (fcntl(descriptor, F_GETFD) < 0 &&
            open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY) < 0)
            fail(FAILURE, "a standard stream is closed");
}

/* A serial port starts as a terminal, which turns 13 into 10 and takes other bytes for commands.
 * With a VMIN of 0, a pause in the signal would read as its end. */
static bool alters_bytes(int descriptor) {
    const tcflag_t rewriting = ICRNL | INLCR | IGNCR | ISTRIP | IXON | PARMRK;
    struct termios mode;
    return !tcgetattr(descriptor, &mode) &&
           (mode.c_iflag & rewriting || mode.c_lflag & (ICANON | ISIG) || !mode.c_cc[VMIN]);
}

/* Why an input that has just been opened cannot be read, or NULL. */
static const char *why_unusable(int descriptor, struct stat *status) {
    if (descriptor < 0 || fstat(descriptor, status)) return strerror(errno);
    if (S_ISDIR(status->st_mode)) return strerror(EISDIR);
    if (!alters_bytes(descriptor)) return NULL;
    return "it is a terminal that would alter or lose bytes: "
           "if it is a serial port, set it up with `stty raw -echo`";
}

bool open_input(Input *input, const char *path) {
    struct stat status;
    bool is_standard = !strcmp(path, "-");
    input->name = is_standard ? "standard input" : path;
    input->descriptor = is_standard ? STDIN_FILENO : open(path, O_RDONLY | O_NOCTTY);
    const char *cause = why_unusable(input->descriptor, &status);
    if (cause) {
        say("error", "%s: %s", input->name, cause);
        close_input(input);
    }
    input->is_live = !cause && !S_ISREG(status.st_mode);
    return !cause;
}

void close_input(const Input *input) {
    if (input->descriptor > STDERR_FILENO) close(input->descriptor);
}

size_t read_input(const Input *input, uint8_t *bytes, size_t room) {
    if (input->is_live) flush_results();
    for (;;) {
        ssize_t size = read(input->descriptor, bytes, room);
        if (size >= 0) return (size_t)size;
        if (errno != EINTR) fail(FAILURE, "cannot read %s: %s", input->name, strerror(errno));
    }
}

EXITS static void fail_to_write(const char *name) {
    fail(FAILURE, "cannot write %s: %s", name, strerror(errno));
}

void flush_results(void) {
    if (fflush(stdout) || ferror(stdout)) fail_to_write("standard output");
}

static void remove_draft(void) {
    if (draft) unlink(draft);
}

static void end_by_signal(int number) {
    remove_draft();
    signal(number, SIG_DFL);
    raise(number);
}

static void remove_draft_at_any_end(void) {
    atexit(remove_draft);
    for (size_t i = 0; i < sizeof ENDING_SIGNALS / sizeof *ENDING_SIGNALS; i++)
        if (signal(ENDING_SIGNALS[i], end_by_signal) == SIG_IGN) /* as under nohup */
            signal(ENDING_SIGNALS[i], SIG_IGN);
}

static void refuse_the_input(const struct stat *target, const Input *input) {
    struct stat source;
    if (S_ISREG(target->st_mode) && !fstat(input->descriptor, &source) &&
        source.st_dev == target->st_dev && source.st_ino == target->st_ino)
        fail(WRONG_CALL, "%s is the input: name another file to write", output.name);
}

static void refuse_to_overwrite(void) {
    struct stat status;
    if (!output.force && !lstat(output.name, &status))
        fail(FAILURE, "%s: it exists; --force overwrites it", output.name);
}

/* Beside the file that it is to become, with the permissions that a new file would get. */
static FILE *open_draft(const char *path) {
    const char *slash = strrchr(path, '/');
    size_t folder_size = slash ? (size_t)(slash + 1 - path) : 0;
    char *name = resized(NULL, folder_size + sizeof DRAFT_NAME);
    memcpy(name, path, folder_size);
    memcpy(name + folder_size, DRAFT_NAME, sizeof DRAFT_NAME);
    remove_draft_at_any_end();
    int descriptor = mkstemp(name);
    if (descriptor < 0) fail_to_write(path);
    draft = name;
    mode_t mask = umask(0);
    umask(mask);
    fchmod(descriptor, 0666 & ~mask); /* some file systems have no permissions */
    return fdopen(descriptor, "wb");
}

void open_output(const char *path, bool force, const Input *input) {
    struct stat status;
    output.force = force;
    if (!strcmp(path, "-")) {
        output.name = "standard output";
        output.file = stdout;
        if (isatty(STDOUT_FILENO))
            fail(WRONG_CALL, "standard output is a terminal: redirect it, or name a file to write");
        if (!fstat(STDOUT_FILENO, &status)) refuse_the_input(&status, input);
        return;
    }
    output.name = path;
    if (!stat(path, &status)) {
        if (!S_ISREG(status.st_mode))
            fail(WRONG_CALL, "%s is not a regular file: name one, or - for standard output", path);
        refuse_the_input(&status, input);
    }
    refuse_to_overwrite();
    output.file = open_draft(path);
    if (!output.file) fail_to_write(path);
}

void write_output(const uint8_t *bytes, size_t size) {
    if (fwrite(bytes, 1, size, output.file) != size) fail_to_write(output.name);
}

void publish_output(void) {
    if (fflush(output.file)) fail_to_write(output.name);
    if (!draft) return;
    if ((fsync(fileno(output.file)) && errno != EINVAL) || fclose(output.file))
        fail_to_write(output.name);
    /* A link cannot replace a file that has appeared since, but not every file system has them. */
    if (!output.force && !link(draft, output.name)) return;
    refuse_to_overwrite();
    if (rename(draft, output.name)) fail_to_write(output.name);
}
