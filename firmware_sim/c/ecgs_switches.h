/* SPDX-License-Identifier: Apache-2.0 */
/* What the switches of ecgstream.h leave in the library. The decoder always reads every mode. */
#ifndef ECGS_SWITCHES_H
#define ECGS_SWITCHES_H

#ifndef ECGS_FAST_LOSSLESS_ONLY
#define ECGS_WRITES_PREDICTIVE
#ifndef ECGS_NO_LOSSY
#define ECGS_WRITES_TRANSFORM
#endif
#endif

/* The stages that both directions use. */
#if defined(ECGS_WRITES_PREDICTIVE) || !defined(ECGS_NO_DECODER)
#define ECGS_HAS_PREDICTIVE
#endif
#if defined(ECGS_WRITES_TRANSFORM) || !defined(ECGS_NO_DECODER)
#define ECGS_HAS_TRANSFORM
#endif

#endif
