// The hot loops, without those that only training needs. Compiled once for each instruction set.
#include "batch.hpp"
#include "propagation/group.hpp"
#include "propagation/lone.hpp"

#define QUOTED(name) #name
#define NAME_OF(name) QUOTED(name)

namespace prunebp {

extern constexpr Build PRUNEBP_BUILD = [] {
  Build build{};
  build.name = NAME_OF(PRUNEBP_BUILD);
  build.lanes = lanes;
  build.group_bytes = group_bytes;
  build.decode_group = decode_group;
  build.lone_bytes = lone_bytes;
  build.decode_lone = decode_lone;
  build.finish_bytes = finish_bytes;
  build.finish = finish;
  build.min_sum_bytes = min_sum_bytes;
  build.decode_min_sum = decode_min_sum;
  return build;
}();

}  // namespace prunebp
