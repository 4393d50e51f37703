// The hot loops, without those that only training needs. Compiled once for each instruction set.
#include "decoding.hpp"

namespace prunebp {

extern constexpr Build PRUNEBP_BUILD = decoding_build();

}  // namespace prunebp
