/* SPDX-License-Identifier: Apache-2.0 */
/* Loops that are compiled twice on x86-64: for any processor, and for one with AVX2.
 *
 * Elsewhere, or with ECGS_PORTABLE, each is compiled once, for the processor that the compiler is
 * told of. The results are the same. */
#ifndef ECGS_VECTORS_H
#define ECGS_VECTORS_H

#include "ecgs_state.h"

#if defined(__GNUC__) && !defined(__clang__) && defined(__OPTIMIZE__) && !defined(__OPTIMIZE_SIZE__)
/* At -O2, GCC makes vectors of no loop whose count is unknown, and unrolls none. */
#define AS_VECTORS __attribute__((optimize("tree-vectorize", "vect-cost-model=dynamic")))
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define AS_VECTORS
#define UNROLLED
#endif

/* VECTOR_FORMS follows an INLINE function that returns nothing. FASTEST calls the best of them. */
#define PLAIN_FORM(name, parameters, arguments) \
    AS_VECTORS static void name##_plain parameters { name arguments; }

#if defined(__GNUC__) && defined(__x86_64__) && !defined(ECGS_PORTABLE) && !defined(ECGS_NO_DECODER)
#define MAY_HAVE_AVX2
#define FOR_AVX2 AS_VECTORS __attribute__((target("avx2,bmi,bmi2,lzcnt")))
#define VECTOR_FORMS(name, parameters, arguments) \
    PLAIN_FORM(name, parameters, arguments) FOR_AVX2 static void name##_avx2 parameters { \
        name arguments; \
    }
#define FASTEST(s, name, arguments) ((s)->has_avx2 ? name##_avx2 arguments : name##_plain arguments)
#else
#define VECTOR_FORMS PLAIN_FORM
#define FASTEST(s, name, arguments) ((void)(s), name##_plain arguments)
#endif

#endif
