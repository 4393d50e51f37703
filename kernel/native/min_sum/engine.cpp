#include "min_sum/engine.hpp"

#include <algorithm>

namespace prunebp {
namespace {

// Enough frames to fill tiles with those that were put off, whose LLRs are then still in cache.
constexpr int64_t values_per_share = 1 << 19, fewest_tiles = 4;
// Waking a thread takes about as long as a quarter of this many edges.
constexpr float edges_per_thread = 2e6f;
// What a frame takes besides its first iteration, in edges for each variable.
constexpr float further_edges = 30;

int64_t parts(int64_t count, int64_t size) { return (count + size - 1) / size; }

}  // namespace

int64_t MinSumEngine::share(int64_t frames, int64_t threads) const {
  const int64_t tile = 4 * build.lanes, tiles = parts(std::max<int64_t>(frames, 1), tile);
  const int64_t most = std::max(values_per_share / plan().length / tile, fewest_tiles);
  // Shares are equal, and each thread gets as many.
  return parts(tiles, parts(tiles, most * threads) * threads) * tile;
}

int64_t MinSumEngine::useful_threads(int64_t frames) const {
  const float edges = frames * (plan().iterations[0].cost + further_edges * plan().length);
  return std::min(int64_t(edges / edges_per_thread), parts(frames, 4 * build.lanes));
}

}  // namespace prunebp
