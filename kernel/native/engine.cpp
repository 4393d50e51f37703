#include "engine.hpp"

#include <algorithm>
#include <thread>

#include "dispatch.hpp"

namespace prunebp {
namespace {

// What an edge costs a lone frame, in edges of a full tile's frames.
constexpr int64_t lone_penalty = 3;
// Beyond this, a second copy of the decoder takes too much memory.
constexpr int64_t most_lone_places = 1 << 22;

const GraphArrays& checked(int64_t length, const GraphArrays& graph) {
  check_graph(length, graph);
  return graph;
}

}  // namespace

int64_t group_size(const Build& build, const Plan& plan, int64_t frames, bool early_stop) {
  static const int64_t cores = std::max(1u, std::thread::hardware_concurrency());
  // Without early stop no lane falls vacant, and a small group stays in a faster cache.
  const int64_t cache_bytes = early_stop ? 8 << 20 : 1 << 17;
  const int64_t fewest_tiles = early_stop ? 16 : 1;
  const int64_t tile_bytes = 4 * build.lanes * (int64_t(plan.length) + plan.largest_state);
  const int64_t tiles = (frames + build.lanes - 1) / build.lanes;
  const int64_t share = std::clamp<int64_t>((tiles + cores - 1) / cores, fewest_tiles, most_tiles);
  return std::clamp<int64_t>(cache_bytes / tile_bytes, 1, share) * build.lanes;
}

Engine::Engine(const Build& build, int64_t length, const GraphArrays& graph,
               const WeightSpans& weights, bool early_stop)
    : build(build), early_stop(early_stop), tiled(length, checked(length, graph), weights, chains) {
  const int64_t places = Layout::places(graph, chains * build.lanes);
  if (places > most_lone_places) return;
  const int64_t tile_cost = int64_t(tiled.layout.edges.size()) * build.lanes;
  most_lone_frames = tile_cost / std::max<int64_t>(places * lone_penalty, 1);
  if (most_lone_frames > 0) lone.emplace(length, graph, weights, chains * build.lanes);
}

int64_t Engine::share(int64_t frames) const { return group_size(build, plan(), frames, early_stop); }

void Engine::decode(const Frames& frames, int64_t first, int64_t end) const {
  if (end - first <= most_lone_frames) {
    const Workspace workspace(build.lone_bytes(lone->layout.plan));
    for (; first < end; ++first) {
      build.decode_lone(lone->layout.plan, lone->laid_out.weights, frames, first, early_stop,
                        workspace.memory);
    }
  } else {
    const Workspace workspace(build.group_bytes(plan(), end - first));
    build.decode_group(plan(), tiled.laid_out.weights, frames, first, end, early_stop,
                       workspace.memory);
  }
}

}  // namespace prunebp
