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
  });
}

}  // extern "C"
#pragma GCC visibility pop
