// Further rankings of a frame that min-sum left open, each from a short damped run of its own.
// docs/osd.md has the method.
#pragma once

#include "min_sum/iteration.hpp"

namespace prunebp {
namespace {

// The plan has the runs end to end. Each begins with an iteration that carries nothing over.
class Rankings {
 public:
  Rankings(const MinSumPlan* given, Memory& memory)
      : plan(given ? *given : none),
        count(count_runs(plan)),
        tile(plan, memory),
        posteriors(memory.take<SignedBytes>(size_t(count) * plan.length)) {}

  void start(const SignedBytes* words) {
    channel = words;
    ready = done = 0;
  }

  // A run is made for the whole tile, once the first of its frames asks for it.
  const SignedBytes* posterior(int index) {
    const size_t bytes = plan.length * sizeof(SignedBytes);
    if (!done) {
      __builtin_memcpy(tile.channel, channel, bytes);
      tile.prepare();
      tile.start();
    }
    for (; ready <= index; ++ready) {
      do {
        tile.iterate(done++, false);
      } while (done < plan.iteration_count && plan.iterations[done].carry);
      __builtin_memcpy(posteriors + size_t(ready) * plan.length, tile.posterior, bytes);
    }
    return posteriors + size_t(index) * plan.length;
  }

 private:
  static constexpr MinSumPlan none{};

  static int count_runs(const MinSumPlan& plan) {
    int found = 0;
    for (int index = 0; index < plan.iteration_count; ++index) {
      found += !index || !plan.iterations[index].carry;
    }
    return found;
  }

  const MinSumPlan& plan;

 public:
  const int count;

 private:
  MinSumTile tile;
  SignedBytes* const posteriors;  // [count, length]
  const SignedBytes* channel = nullptr;
  int ready = 0, done = 0;  // runs, and iterations
};

}  // namespace
}  // namespace prunebp
