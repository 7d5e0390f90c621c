# SPDX-License-Identifier: Apache-2.0
# Joins the files of the C library into one, with each file that they include in its place:
#
#     awk -v part=header -f amalgamate.awk ecgstream*.h > ecgstream.h
#     awk -v part=source -f amalgamate.awk *.h *.c > ecgstream.c
#
# All headers precede all sources, since a source may include one only under a switch.

function included(line, parts) {
    return line ~ /^#include "/ && split(line, parts, "\"") ? parts[2] : ""
}

function emit(folder, name, path, line, status, needed, count, i) {
    if (name in emitted || (part == "source" && name ~ /^ecgstream.*\.h$/)) return
    emitted[name] = 1
    path = folder name
    while ((status = (getline line < path)) > 0)
        if (included(line) != "") needed[++count] = included(line)
    close(path)
    if (status < 0) {
        print "error: cannot read " path | "cat >&2"
        exit 1
    }
    for (i = 1; i <= count; i++) emit(folder, needed[i])
    print "\n/* ======== " name " ======== */"
    while ((getline line < path) > 0)
        if (included(line) == "" && line !~ /SPDX-License-Identifier/) print line
    close(path)
}

function emit_all(suffix, i, name) {
    for (i = 1; i < ARGC; i++) {
        name = ARGV[i]
        sub(/.*\//, "", name)
        if (name ~ suffix) emit(substr(ARGV[i], 1, length(ARGV[i]) - length(name)), name)
    }
}

BEGIN {
    print "/* SPDX-License-Identifier: Apache-2.0 */"
    print "/* The " part " of ecgstream's C library, written by `make amalgamation`. Do not edit. */"
    if (part == "source") {
        print "#include \"ecgstream.h\"\n"
        print "/* A switch leaves some of what the headers define unused. */"
        print "#ifdef __GNUC__\n#pragma GCC diagnostic push"
        print "#pragma GCC diagnostic ignored \"-Wunused-const-variable\""
        print "#pragma GCC diagnostic ignored \"-Wunused-function\"\n#endif"
    }
    emit_all("[.]h$")
    if (part == "source") print "\n#ifdef __GNUC__\n#pragma GCC diagnostic pop\n#endif"
    emit_all("[.]c$")
}
