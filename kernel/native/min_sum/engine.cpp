#include "min_sum/engine.hpp"

#include "dispatch.hpp"
#include "threads.hpp"

namespace prunebp {
namespace {

// Enough frames to fill tiles with those that were put off, whose LLRs are then still in cache.
constexpr int64_t values_per_share = 1 << 19, fewest_tiles = 4;
// Starting a thread takes about as long as a quarter of this many edges.
constexpr float edges_per_thread = 8e6f;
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

bool MinSumEngine::decode(const MinSumFrames& frames, int64_t first, int64_t end,
                          const Reprocessing* task) const {
  const Workspace workspace(build.min_sum_bytes(plan(), task, end - first));
  return build.decode_min_sum(plan(), task, frames, first, end, workspace.memory);
}

bool MinSumEngine::decode_all(const MinSumFrames& frames, int64_t count, const Reprocessing* task,
                              int64_t threads) const {
  const Presence presence(callers);
  const float edges = count * (plan().iterations[0].cost + further_edges * plan().length);
  const int64_t useful = std::min(int64_t(edges / edges_per_thread), parts(count, 4 * build.lanes));
  threads = std::max<int64_t>(std::min(threads / presence.count, useful), 1);
  std::atomic<bool> has_nan{false};
  share_out(count, share(count, threads), threads, [&](int64_t first, int64_t end) {
    if (decode(frames, first, end, task)) has_nan = true;
  });
  return has_nan;
}

}  // namespace prunebp
