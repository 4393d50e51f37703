// A min-sum decoder that is ready to run, and how a batch is shared out.
#pragma once

#include <atomic>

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

  // With a task, the search and the confidence follow. Returns whether a frame had a NaN.
  bool decode(const MinSumFrames& frames, int64_t first, int64_t end,
              const Reprocessing* task = nullptr) const;

  // A whole batch, on up to so many threads.
  bool decode_all(const MinSumFrames& frames, int64_t count, const Reprocessing* task,
                  int64_t threads) const;

 private:
  const Build& build;
  const Schedule schedule;
  mutable std::atomic<int64_t> callers{0};
};

}  // namespace prunebp
