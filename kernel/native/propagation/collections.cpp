#include "propagation/collections.hpp"

#include <algorithm>

namespace prunebp {
namespace {

// Messages are added up once this many wait, while they are still in the fastest cache. Fewer would
// leave the variables of a vector with counts too unequal.
constexpr int64_t fewest_waiting = 8192, waiting_per_variable = 32;

}  // namespace

Collections::Collections(Plan& plan, std::vector<Bundle>& bundles,
                         const std::vector<int32_t>& edges, int32_t lanes) {
  const int32_t width = chains * lanes, first_spare = plan.largest_state + lanes;
  const int64_t enough = std::max(fewest_waiting, waiting_per_variable * plan.length);
  std::vector<std::vector<int32_t>> waiting((plan.length + lanes - 1) / lanes * lanes);
  plan.zero_slot = plan.largest_state;
  plan.largest_state = first_spare;
  for (int index = 0; index < plan.iteration_count; ++index) {
    const Iteration& iteration = plan.iterations[index];
    int32_t spare = first_spare, count = 0;
    for (int32_t number = iteration.first_bundle; number < iteration.end_bundle; ++number) {
      Bundle& bundle = bundles[number];
      const int32_t size = bundle.degree * width;
      if (bundle.write_slot == no_slot) {
        bundle.write_slot = spare;
        plan.largest_state = std::max(plan.largest_state, spare += size);
      }
      // The order in which a tile adds them.
      for (int32_t first = 0; first < bundle.checks; first += chains) {
        for (int32_t edge = first; edge < size; edge += width) {
          for (int32_t place = edge; place < edge + chains; ++place) {
            if (edges[bundle.first_place + place] < 0) continue;
            waiting[plan.variables[bundle.first_place + place]].push_back(bundle.write_slot +
                                                                          place);
          }
        }
      }
      bundle.first_collection = int32_t(collections.size());
      if ((count += size) >= enough || number + 1 == iteration.end_bundle) {
        collect(waiting, lanes, plan.zero_slot);
        spare = first_spare;
        count = 0;
      }
      bundle.end_collection = int32_t(collections.size());
    }
  }
  plan.collections = collections.data();
  plan.collected_slots = slots.data();
}

void Collections::collect(std::vector<std::vector<int32_t>>& waiting, int32_t lanes,
                          int32_t zero_slot) {
  for (size_t first = 0; first < waiting.size(); first += lanes) {
    size_t depth = 0;
    for (int lane = 0; lane < lanes; ++lane) depth = std::max(depth, waiting[first + lane].size());
    if (depth) collections.push_back({int32_t(first), int32_t(slots.size()), int32_t(depth)});
    for (size_t step = 0; step < depth; ++step) {
      for (int lane = 0; lane < lanes; ++lane) {
        const std::vector<int32_t>& own = waiting[first + lane];
        slots.push_back(step < own.size() ? own[step] : zero_slot);
      }
    }
    for (int lane = 0; lane < lanes; ++lane) waiting[first + lane].clear();
  }
}

}  // namespace prunebp
