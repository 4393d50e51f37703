// A build with the passes of training. setup.py compiles it once for each instruction set.
#include "decoding.hpp"
#include "min_sum/gradient.hpp"
#include "propagation/gradient.hpp"

namespace prunebp {

extern constexpr Build PRUNEBP_BUILD = [] {
  Build build = decoding_build();
  build.training_bytes = training_bytes;
  build.forward = forward;
  build.backward = backward;
  build.min_sum_passes = &min_sum_passes;
  return build;
}();

}  // namespace prunebp
