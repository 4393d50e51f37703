// The C functions that Python calls through ctypes.
#include <algorithm>

#include "bindings/guarded.hpp"
#include "dispatch.hpp"
#include "min_sum/engine.hpp"
#include "propagation/engine.hpp"
#include "search/reprocessor.hpp"

using namespace prunebp;

struct Handle {
  const Build& build;
  const Layout layout;
};

#pragma GCC visibility push(default)
extern "C" {

const char* prunebp_usable_build(int64_t index) {
  return size_t(index) < usable_builds().size() ? usable_builds()[index]->name : nullptr;
}

const char* prunebp_chosen_build(const char** name) {
  return guarded([&] { *name = chosen_build().name; });
}

const char* prunebp_open(int64_t length, const GraphArrays* arrays, Handle** handle, int64_t* lanes,
                         int64_t* state_size) {
  return guarded([&] {
    check_graph(length, *arrays);
    *handle = new Handle{chosen_build(), {length, *arrays, chains}};
    const Plan& plan = (*handle)->layout.plan;
    *lanes = (*handle)->build.lanes;
    *state_size = 0;
    for (int index = 0; index < plan.iteration_count; ++index) {
      *state_size += plan.iterations[index].state_size;
    }
  });
}

void prunebp_close(Handle* handle) { delete handle; }

const char* prunebp_decode(const Handle* handle, const WeightSpans* spans, const Frames* frames,
                           int64_t first, int64_t end) {
  return guarded([&] {
    const Plan& plan = handle->layout.plan;
    const LaidOutWeights laid_out(handle->layout, *spans);
    const int64_t size = group_size(handle->build, plan, end - first, 1, true);
    const Workspace workspace(handle->build.group_bytes(plan, size));
    for (; first < end; first += size) {
      handle->build.decode_group(plan, laid_out.weights, *frames, first,
                                 std::min(first + size, end), true, workspace.memory);
    }
  });
}

const char* prunebp_forward(const Handle* handle, const WeightSpans* spans,
                            const TrainingBatch* batch, int64_t first, int64_t end) {
  return guarded([&] {
    const Plan& plan = handle->layout.plan;
    const LaidOutWeights laid_out(handle->layout, *spans);
    const Workspace workspace(handle->build.training_bytes(plan));
    handle->build.forward(plan, laid_out.weights, *batch, first, end, workspace.memory);
  });
}

const char* prunebp_backward(const Handle* handle, const WeightSpans* spans,
                             const TrainingBatch* batch, int64_t first, int64_t end,
                             const Gradients* gradients) {
  return guarded([&] {
    const Plan& plan = handle->layout.plan;
    const LaidOutWeights laid_out(handle->layout, *spans);
    const Workspace workspace(handle->build.training_bytes(plan));
    const std::vector<int32_t>& edges = handle->layout.edges;
    std::vector<float> variable(edges.size()), check(edges.size());
    Gradients placed = *gradients;
    placed.variable = variable.data();
    placed.check = check.data();
    handle->build.backward(plan, laid_out.weights, *batch, first, end, placed, workspace.memory);
    for (size_t place = 0; place < edges.size(); ++place) {
      if (edges[place] < 0) continue;
      gradients->variable[edges[place]] += variable[place];
      gradients->check[edges[place]] += check[place];
    }
  });
}

const char* prunebp_open_search(int64_t length, const Span<int32_t>* information_positions,
                                const Span<uint8_t>* generator, const Span<float>* numbers,
                                const MinSumEngine* rankings, Reprocessor** reprocessor) {
  return guarded([&] {
    *reprocessor =
        new Reprocessor(chosen_build(), length, *information_positions, *generator,
                        confidence_model(*numbers), rankings ? &rankings->plan() : nullptr);
  });
}

void prunebp_close_search(Reprocessor* reprocessor) { delete reprocessor; }

const char* prunebp_finish(const Reprocessor* reprocessor, const Frames* frames, int64_t count,
                           const Finishing* call, int64_t threads) {
  return guarded([&] { reprocessor->finish(*frames, count, *call, threads); });
}

}  // extern "C"
#pragma GCC visibility pop
