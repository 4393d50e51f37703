// Compiled once per instruction set, with PRUNEBP_BUILD and PRUNEBP_LANES set by setup.py.
#include "batch.hpp"
#include "min_sum/gradient.hpp"
#include "propagation/gradient.hpp"
#include "propagation/group.hpp"
#include "propagation/lone.hpp"

#define PRUNEBP_QUOTE(name) #name
#define PRUNEBP_NAME(name) PRUNEBP_QUOTE(name)

namespace prunebp {

extern const Build PRUNEBP_BUILD = {PRUNEBP_NAME(PRUNEBP_BUILD),
                                    lanes,
                                    group_bytes,
                                    decode_group,
                                    lone_bytes,
                                    decode_lone,
                                    training_bytes,
                                    forward,
                                    backward,
                                    finish_bytes,
                                    finish,
                                    min_sum_bytes,
                                    decode_min_sum,
                                    &min_sum_passes};

}  // namespace prunebp
