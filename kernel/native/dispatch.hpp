// Choosing the build for this processor, and calling it.
#pragma once

#include <vector>

#include "plan.hpp"

namespace prunebp {

// The builds that this processor can run, fastest first.
const std::vector<const Build*>& usable_builds();

// The fastest usable build, or the one that PRUNEBP_KERNEL names. Throws if that is not usable.
const Build& chosen_build();

// How many frames to decode together: enough to refill lanes, few enough to stay in cache and
// to leave work for other threads.
int64_t group_size(const Build& build, const Plan& plan, int64_t frames);

// This thread's aligned scratch memory. While it lives, the thread flushes subnormal results to
// zero: long products of small factors reach them, and some processors are slow on those.
class Workspace {
 public:
  explicit Workspace(size_t bytes);
  ~Workspace();
  Workspace(const Workspace&) = delete;

  void* const memory;

 private:
  [[maybe_unused]] unsigned saved_mode = 0;
};

}  // namespace prunebp
