// Choosing the build for this processor, and calling it.
#pragma once

#include <vector>

#include "plan.hpp"

namespace prunebp {

// The builds that this processor can run, fastest first.
const std::vector<const Build*>& usable_builds();

// The fastest usable build, or the one that PRUNEBP_KERNEL names. Throws if that is not usable.
// Beside the standard operators, only ordered-statistics decoding asks, and gets the fastest.
const Build& chosen_build();

// This thread's aligned scratch memory. While it lives, an x86 thread flushes subnormal results to
// zero: long products of small factors reach them, and some processors are slow on those.
class Workspace {
 public:
  explicit Workspace(size_t bytes);
  ~Workspace();
  Workspace(const Workspace&) = delete;

  void* const memory;
#ifdef __x86_64__

 private:
  unsigned saved_mode = 0;
#endif
};

}  // namespace prunebp
