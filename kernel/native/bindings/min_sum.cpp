// The C functions through which Python decodes by min-sum.
#include "bindings/guarded.hpp"
#include "dispatch.hpp"
#include "min_sum/engine.hpp"
#include "search/reprocessor.hpp"

using namespace prunebp;

// All of a call in one struct, as ctypes takes long over each argument. Each field has 64 bits.
struct MinSumCall {
  const MinSumEngine* engine;
  const Reprocessor* reprocessor;  // null for min-sum alone
  int64_t count, threads;
  MinSumFrames frames;
  double min_confidence;
  Finishing finishing;
};

#pragma GCC visibility push(default)
extern "C" {

const char* prunebp_open_min_sum(int64_t length, const GraphArrays* graph, const MinSumArrays* rule,
                                 int64_t early_stop, float level, MinSumEngine** engine) {
  return guarded([&] {
    *engine = new MinSumEngine(chosen_build(), length, *graph, *rule, early_stop, level);
  });
}

void prunebp_close_min_sum(MinSumEngine* engine) { delete engine; }

const char* prunebp_decode_min_sum(const void* packed) {
  return guarded([&] {
    MinSumCall call;
    __builtin_memcpy(&call, packed, sizeof call);
    const Reprocessing task =
        call.reprocessor ? call.reprocessor->task(call.finishing) : Reprocessing{};
    const Reprocessing* const given = call.reprocessor ? &task : nullptr;
    require(!call.engine->decode_all(call.frames, call.count, given, call.threads), "an LLR",
            "is NaN");
    uint8_t* __restrict valid = call.frames.valid;
    const float* __restrict confidence = call.finishing.confidence;
    const float least = float(call.min_confidence);
    for (int64_t frame = 0, end = least > 0 ? call.count : 0; frame < end; ++frame) {
      valid[frame] &= confidence[frame] >= least;
    }
  });
}

}  // extern "C"
#pragma GCC visibility pop
