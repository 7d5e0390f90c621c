/* Loops that are compiled twice on x86-64: for any processor, and for one with AVX2.
 *
 * Elsewhere, or with ECGS_PORTABLE, each is compiled once, for the processor that the compiler is
 * told of. The results are the same. */
#ifndef ECGS_VECTORS_H
#define ECGS_VECTORS_H

#include "ecgs_state.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(ECGS_PORTABLE) && !defined(ECGS_NO_DECODER)
#define MAY_HAVE_AVX2

#if defined(__clang__) || !defined(__OPTIMIZE__) || defined(__OPTIMIZE_SIZE__)
#define FOR_AVX2 __attribute__((target("avx2,bmi,bmi2,lzcnt")))
#else /* at -O2, GCC makes vectors of no loop whose count is unknown */
#define FOR_AVX2 \
    __attribute__((target("avx2,bmi,bmi2,lzcnt"), \
                   optimize("tree-vectorize", "vect-cost-model=dynamic")))
#endif

/* Follows an INLINE function that returns nothing, and makes its twin. */
#define ALSO_FOR_AVX2(name, parameters, arguments) \
    FOR_AVX2 static void name##_avx2 parameters { name arguments; }
#define FASTEST(s, name, arguments) ((s)->has_avx2 ? name##_avx2 arguments : name arguments)

#else
#define ALSO_FOR_AVX2(name, parameters, arguments)
#define FASTEST(s, name, arguments) ((void)(s), name arguments)
#endif

#endif
