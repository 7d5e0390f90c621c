/* One segment through one mode. */
#include "ecgs_modes.h"

#include "ecgs_coder.h"
#include "ecgs_packed.h"
#include "ecgs_predictive.h"
#include "ecgs_rice.h"
#include "ecgs_segment.h"
#include "ecgs_transform.h"

int32_t ecgs_run(Stream *s, int mode, bool restart) {
    int32_t length = 0;
    EACH_LEAD(s, lead)
        if (s->span) length = max32(length, lead->count);
    EACH_LEAD(s, lead) lead->tracked = length && lead->count == length;
    ecgs_begin_segment(s, mode, restart, length);
    start_payload(s);
    int32_t size = mode == TRANSFORM ? ecgs_transform(s)
                   : mode == RICE    ? ecgs_rice(s)
                                     : ecgs_predictive(s);
    return ecgs_pack_if_smaller(s, size);
}
