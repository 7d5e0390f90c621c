/* SPDX-License-Identifier: Apache-2.0 */
/* The words of a command line. */
#include "tool.h"

#define DIGITS "0123456789"

enum { MOST_DIGITS = 17 };

static const Option *find_option(const Option *options, const char *name, size_t size) {
    for (; options && options->name; options++)
        if (strlen(options->name) == size && !strncmp(options->name, name, size)) return options;
    return NULL;
}

/* Takes the option that `word` points to, and returns the last word that belongs to it. */
static char **take_option(char **word, const Option *options, const Option *more) {
    size_t size = strcspn(*word, "=");
    const Option *option = find_option(options, *word, size);
    if (!option) option = find_option(more, *word, size);
    if (!option) fail(WRONG_CALL, "there is no option %.*s: see --help", (int)size, *word);
    char *attached = (*word)[size] ? *word + size + 1 : NULL;
    if (!option->value) {
        if (attached) fail(WRONG_CALL, "%s takes no value", option->name);
        *option->flag = true;
        return word;
    }
    if (*option->value) fail(WRONG_CALL, "%s is given twice", option->name);
    *option->value = attached ? attached : *++word;
    if (!*option->value) fail(WRONG_CALL, "%s needs a value", option->name);
    return word;
}

static int take_options(char **words, const Option *options, const Option *more) {
    int count = 0;
    bool ended = false;
    for (char **word = words; *word; word++) {
        if (ended || (*word)[0] != '-' || !(*word)[1])
            words[count++] = *word;
        else if (!strcmp(*word, "--"))
            ended = true;
        else
            word = take_option(word, options, more);
    }
    return count;
}

int parse_options(char **words, const Option *options) {
    return take_options(words, options, NULL);
}

Paths parse_paths(char **words, const Option *options) {
    Paths paths = {NULL, NULL, false};
    /* The output may also be named as it is to `ecgstream`. */
    const Option common[] = {{"--force", NULL, &paths.force},
                             {"--output", &paths.out, NULL},
                             {"-o", &paths.out, NULL},
                             {NULL, NULL, NULL}};
    int count = take_options(words, options, common);
    if (count != (paths.out ? 1 : 2)) fail(WRONG_CALL, "name one input and one output: see --help");
    paths.in = words[0];
    if (!paths.out) paths.out = words[1];
    return paths;
}

int split_list(const char *option, char *list, char *items[MOST_LEADS]) {
    for (int count = 0; count < MOST_LEADS;) {
        items[count++] = list;
        list = strchr(list, ',');
        if (!list) return count;
        *list++ = 0;
    }
    fail(WRONG_CALL, "%s takes at most %d items", option, MOST_LEADS);
}

bool is_whole(const char *text) { return *text && !text[strspn(text, DIGITS)]; }

uint32_t parse_whole(const char *option, const char *text, uint32_t lowest, uint32_t highest) {
    unsigned long long value = strtoull(text, NULL, 10);
    if (!is_whole(text) || value < lowest || value > highest)
        fail(WRONG_CALL, "%s must be a whole number from %" PRIu32 " to %" PRIu32 ", not '%s'",
             option, lowest, highest, text);
    return (uint32_t)value;
}

ecgs_decimal parse_decimal(const char *option, const char *text) {
    const char *at = text + (*text == '-');
    size_t whole = strspn(at, DIGITS), has_point = at[whole] == '.';
    size_t places = has_point ? strspn(at + whole + 1, DIGITS) : 0;
    if (at[whole + has_point + places] || whole + places == 0 || whole + places > MOST_DIGITS)
        fail(WRONG_CALL, "%s must be a decimal number of at most %d digits, not '%s'", option,
             MOST_DIGITS, text);
    int64_t digits = 0;
    for (; *at; at++)
        if (*at != '.') digits = 10 * digits + (*at - '0');
    return (ecgs_decimal){*text == '-' ? -digits : digits, (uint8_t)places};
}

double parse_amount(const char *option, const char *text) {
    ecgs_decimal amount = parse_decimal(option, text);
    if (amount.digits < 0) fail(WRONG_CALL, "%s must not be negative", option);
    return as_double((ecgs_number){amount.digits, -amount.places});
}

int parse_choice(const char *option, const char *text, const char *const *choices) {
    char known[80] = "";
    for (int i = 0; choices[i]; i++) {
        if (!strcmp(text, choices[i])) return i;
        size_t used = strlen(known);
        const char *joint = !i ? "" : choices[i + 1] ? ", " : " or ";
        snprintf(known + used, sizeof known - used, "%s%s", joint, choices[i]);
    }
    fail(WRONG_CALL, "%s must be %s, not '%s'", option, known, text);
}
