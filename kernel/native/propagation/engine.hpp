// A decoder that is ready to run, and how a batch is shared out.
#pragma once

#include <optional>

#include "propagation/layout.hpp"

namespace prunebp {

// How many frames to decode together: enough to refill lanes, few enough to stay in cache and
// to leave work for other threads.
int64_t group_size(const Build& build, const Plan& plan, int64_t frames, int64_t threads,
                   bool early_stop);

class SumProductEngine {
 public:
  // Checks the arrays, and keeps no reference to them.
  SumProductEngine(const Build& build, int64_t length, const GraphArrays& graph,
                   const WeightSpans& weights, bool early_stop, float level);

  const Plan& plan() const { return tiled.layout.plan; }

  // The frames that one call of `decode` should get, out of a batch.
  int64_t share(int64_t frames, int64_t threads) const;

  // The memory for up to so many frames.
  size_t bytes(int64_t frames) const;

  void decode(const Frames& frames, int64_t first, int64_t end, void* memory) const;

 private:
  struct Form {
    Form(int64_t length, const GraphArrays& graph, const WeightSpans& spans, float level,
         int32_t width)
        : layout(length, graph, width), laid_out(layout, spans) {
      laid_out.weights.level = level;
    }

    const Layout layout;
    LaidOutWeights laid_out;
  };

  const Build& build;
  const bool early_stop;
  const Form tiled;
  std::optional<Form> lone;
  int64_t most_lone_frames = 0;
};

}  // namespace prunebp
