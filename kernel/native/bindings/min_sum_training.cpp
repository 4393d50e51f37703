// The C functions behind kernel/min_sum_passes.py, which makes their arrays from a checked decoder.
#include "bindings/guarded.hpp"
#include "dispatch.hpp"
#include "min_sum/passes.hpp"
#include "model.hpp"

using namespace prunebp;

#pragma GCC visibility push(default)
extern "C" {

const char* prunebp_training_lanes(int64_t* lanes) {
  return guarded([&] { *lanes = chosen_build().lanes; });
}

const char* prunebp_min_sum_pass(const LayeredGraph* graph,
                                 const LearnedTables<const int32_t>* tables, const WordBatch* batch,
                                 int64_t first, int64_t end,
                                 const LearnedTables<float>* gradients) {
  return guarded([&] {
    const Build& build = chosen_build();
    require(first % build.lanes == 0 && end % build.lanes == 0, "the frames",
            "were laid out for another build");
    const Workspace workspace(build.min_sum_passes->bytes(*graph));
    build.min_sum_passes->run(*graph, *tables, *batch, first, end, gradients, workspace.memory);
  });
}

}  // extern "C"
#pragma GCC visibility pop
