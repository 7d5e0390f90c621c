/* SPDX-License-Identifier: Apache-2.0 */
/* Finds the command, and gives help. */
#include "tool.h"

typedef struct {
    const char *name;
    int (*run)(char **words);
    const char *summary, *usage, *details;
} Command;

static const Command COMMANDS[] = {
    {"decode", run_decode, "Turn a stream into raw samples.", "IN.ecgs OUT.raw [OPTIONS]",
     "Each sample is a count as an int32, lowest byte first, and the leads are interleaved.\n"
     "A sample that is not signal is -2147483648. Comments and annotations are left out.\n\n"
     "  --leads LIST  Only these leads, by name or by number from 1.\n"
     "  --start S     From this many seconds on, or from the `first` segment that arrived.\n"
     "  --end S       Up to this many seconds from the start of the stream.\n"
     "  --stream N    Which stream to take, from 1, if the input holds several.\n"
     "  --frames      Allow leads at different rates. For each sample at the base rate, each\n"
     "                lead then has as many in a row as its rate multiple.\n"
     "  --force       Overwrite the output.\n"},
    {"encode", run_encode, "Turn raw samples into a stream.", "IN.raw OUT.ecgs --fs HZ [OPTIONS]",
     "The input is laid out as `decode` writes it. With no bound, the stream is lossless.\n\n"
     "  --fs HZ             The sample rate.\n"
     "  --leads N|LIST      The number of leads, or their names. Default: 1.\n"
     "  --format TYPE       int32, or int16, which has no value for a gap. Default: int32.\n"
     "  --gain LIST         Counts for each unit. Each list has one value, or one for each lead.\n"
     "  --baseline LIST     The count that stands for zero.\n"
     "  --unit LIST         Default: mV, if there is a gain.\n"
     "  --bits LIST         The resolution of the ADC.\n"
     "  --quality NAME      lossless, high or monitor. The last two need a gain.\n"
     "  --max-rms E         The largest RMS error of a segment, in counts or as in 20uV.\n"
     "  --max-error E       The largest error of a sample.\n"
     "  --max-wave-error E  The largest mean error over 40 ms.\n"
     "  --effort NAME       default or fast.\n"
     "  --segment-s S       The length of a segment. Default: 10.\n"
     "  --restart-s S       The time between restart points. Default: 60.\n"
     "  --force             Overwrite the output.\n"},
    {"info", run_info, "Describe the streams in a file.", "IN.ecgs [--json]",
     "  --json  Give the figures to a program.\n"},
    {"verify", run_verify, "Check that files are whole.", "IN.ecgs...",
     "Every segment is decoded. The status is 0 only if every stream has its end, nothing is\n"
     "lost or unusable, and no segment is marked as exceeding its error bound.\n"},
    {NULL, NULL, NULL, NULL, NULL}};

static void show_commands(void) {
    puts("Usage: ecgs COMMAND [ARGUMENTS]\n\nRead and write ecgstream's streams without Python.\n");
    for (const Command *command = COMMANDS; command->name; command++)
        printf("  %-7s %s\n", command->name, command->summary);
    puts(
        "\nA path of - is standard input or output. `ecgs COMMAND --help` lists the options, and\n"
        "`ecgs --version` prints the version.");
}

static bool is_help(const char *word) { return !strcmp(word, "--help") || !strcmp(word, "-h"); }

static int run_command(char **words) {
    const Command *command = COMMANDS;
    while (command->name && strcmp(command->name, words[0])) command++;
    if (!command->name) fail(WRONG_CALL, "there is no command %s: see ecgs --help", words[0]);
    for (char **word = words; *word && strcmp(*word, "--"); word++) {
        if (!is_help(*word)) continue;
        printf("Usage: ecgs %s %s\n\n%s\n\n%s", command->name, command->usage, command->summary,
               command->details);
        return SUCCESS;
    }
    return command->run(words + 1);
}

int main(int count, char **words) {
    int status = SUCCESS;
    prepare_files();
    if (count < 2 || is_help(words[1]))
        show_commands();
    else if (!strcmp(words[1], "--version"))
        puts("ecgs " TOOL_VERSION);
    else
        status = run_command(words + 1);
    flush_results();
    return status;
}
