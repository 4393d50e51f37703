#include "dispatch.hpp"

#include <algorithm>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <thread>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace prunebp {

extern const Build portable, avx2, avx512;

const std::vector<const Build*>& usable_builds() {
  static const std::vector<const Build*> builds = [] {
    std::vector<const Build*> found;
#ifdef __x86_64__
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) {
      found.push_back(&avx512);
    }
    if (has_avx2) found.push_back(&avx2);
#endif
    found.push_back(&portable);
    return found;
  }();
  return builds;
}

const Build& chosen_build() {
  const char* wanted = std::getenv("PRUNEBP_KERNEL");
  if (!wanted || !*wanted) return *usable_builds().front();
  std::string names;
  for (const Build* build : usable_builds()) {
    if (build->name == std::string(wanted)) return *build;
    names += std::string(build->name) + ", ";
  }
  throw std::invalid_argument("on this processor PRUNEBP_KERNEL must be " + names + "or stock");
}

int64_t group_size(const Build& build, const Plan& plan, int64_t frames) {
  static const int64_t cores = std::max(1u, std::thread::hardware_concurrency());
  constexpr int64_t cache_bytes = 4 << 20, fewest_tiles = 4, most_tiles = 32;
  const int64_t tile_bytes = 4 * build.lanes * (int64_t(plan.length) + plan.largest_state);
  const int64_t tiles = (frames + build.lanes - 1) / build.lanes;
  const int64_t share = std::clamp((tiles + cores - 1) / cores, fewest_tiles, most_tiles);
  return std::clamp(cache_bytes / tile_bytes, int64_t(1), share) * build.lanes;
}

namespace {

struct alignas(64) CacheLine {
  char bytes[64];
};

// A thread keeps its largest block: faulting in fresh pages for each group of frames would take
// longer than decoding them.
void* thread_memory(size_t bytes) {
  thread_local std::vector<CacheLine> block;
  const size_t lines = bytes / sizeof(CacheLine) + 1;
  if (block.size() < lines) block = std::vector<CacheLine>(lines);
  return block.data();
}

}  // namespace

Workspace::Workspace(size_t bytes) : memory(thread_memory(bytes)) {
#ifdef __x86_64__
  saved_mode = _MM_GET_FLUSH_ZERO_MODE();
  _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
#endif
}

Workspace::~Workspace() {
#ifdef __x86_64__
  _MM_SET_FLUSH_ZERO_MODE(saved_mode);
#endif
}

}  // namespace prunebp
