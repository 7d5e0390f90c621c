/* One segment through one mode. */
#ifndef ECGS_MODES_H
#define ECGS_MODES_H

#include "ecgs_state.h"

/* Encodes the leads' pieces into s->payload, and returns its size. */
int32_t ecgs_run(Stream *s, int mode, bool restart);

#endif
