// The C functions through which Python runs min-sum alone.
#include "bindings/guarded.hpp"
#include "dispatch.hpp"
#include "min_sum/engine.hpp"
#include "threads.hpp"

using namespace prunebp;

#pragma GCC visibility push(default)
extern "C" {

const char* prunebp_open_min_sum(int64_t length, const GraphArrays* graph, const MinSumArrays* rule,
                                 int64_t early_stop, float level, MinSumEngine** engine) {
  return guarded([&] {
    *engine = new MinSumEngine(chosen_build(), length, *graph, *rule, early_stop, level);
  });
}

void prunebp_close_min_sum(MinSumEngine* engine) { delete engine; }

// Min-sum alone, on this thread.
const char* prunebp_propagate_min_sum(const MinSumEngine* engine, const Frames* frames,
                                      int64_t count) {
  return guarded([&] {
    share_out(count, engine->share(count, 1), 1, [&](int64_t first, int64_t end) {
      const Workspace workspace(engine->bytes(end - first, nullptr));
      require(!engine->decode({*frames, nullptr}, first, end, nullptr, workspace.memory), "an LLR",
              "is NaN");
    });
  });
}

}  // extern "C"
#pragma GCC visibility pop
