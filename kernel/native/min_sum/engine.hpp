// A min-sum decoder that is ready to run, and how a batch is shared out.
#pragma once

#include "min_sum/schedule.hpp"

namespace prunebp {

class MinSumEngine {
 public:
  // Checks the arrays, and keeps no reference to them.
  MinSumEngine(const Build& build, int64_t length, const GraphArrays& graph,
               const MinSumArrays& rule, bool early_stop, float level)
      : build(build), schedule(length, graph, rule, level, early_stop, 4 * build.lanes) {}

  const MinSumPlan& plan() const { return schedule.plan; }

  // The frames that one call of `decode` should get, out of a batch.
  int64_t share(int64_t frames, int64_t threads) const;

  // How many threads are worth starting for a batch.
  int64_t useful_threads(int64_t frames) const;

  // The memory for up to so many frames.
  size_t bytes(int64_t frames) const { return build.min_sum_bytes(plan(), frames); }

  // With a plan, the screen follows. Returns whether a frame had a NaN.
  bool decode(const SearchPlan* screened, const Call& call, int64_t frames, void* memory) const {
    return build.decode_min_sum(plan(), screened, call, frames, memory);
  }

 private:
  const Build& build;
  const Schedule schedule;
};

}  // namespace prunebp
