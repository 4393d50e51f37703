// Choosing the build for this processor, and calling it.
#pragma once

#include <vector>

#include "plan.hpp"

namespace prunebp {

// The builds that this processor can run, fastest first.
const std::vector<const Build*>& usable_builds();

// The fastest usable build, or the one that PRUNEBP_KERNEL names. Throws if that is not usable.
// After the standard operators, the search gets the fastest.
const Build& chosen_build();

struct alignas(64) CacheLine {
  char bytes[64];
};

// A thread has a block for its own work, and one for a batch that it shares out.
enum class Scratch { own, batch };

// This thread's aligned scratch memory, which lasts until it next asks for that block.
void* thread_memory(size_t bytes, Scratch use = Scratch::own);

// While it lives, the thread flushes subnormal results to zero: long products of small factors
// reach them, and some processors are slow on those. ARM's mode also reads subnormal inputs as 0.
class FlushToZero {
 public:
  FlushToZero();
  ~FlushToZero();
  FlushToZero(const FlushToZero&) = delete;

 private:
  [[maybe_unused]] unsigned saved_mode = 0;
};

struct Workspace : FlushToZero {
  explicit Workspace(size_t bytes) : memory(thread_memory(bytes)) {}

  void* const memory;
};

}  // namespace prunebp
