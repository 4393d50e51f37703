// The C functions that Python calls through ctypes. Each that can fail returns its error as
// text, which lasts until the thread's next call, or null.
#include <algorithm>
#include <exception>
#include <string>

#include "dispatch.hpp"
#include "model.hpp"

using namespace prunebp;

namespace {

template <typename Work>
const char* guarded(Work work) {
  thread_local std::string message;
  try {
    work();
    return nullptr;
  } catch (const std::exception& error) {
    message = error.what();
    return message.c_str();
  }
}

}  // namespace

struct Handle {
  const Build& build;
  CheckedGraph graph;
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
    *handle = new Handle{chosen_build(), {length, *arrays}};
    const Plan& plan = (*handle)->graph.plan;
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
    const Plan& plan = handle->graph.plan;
    const CheckedWeights checked(plan, *spans);
    const int64_t size = group_size(handle->build, plan, end - first);
    const Workspace workspace(handle->build.decode_bytes(plan, size));
    for (; first < end; first += size) {
      handle->build.decode(plan, checked.weights, *frames, first, std::min(first + size, end), true,
                           workspace.memory);
    }
  });
}

const char* prunebp_forward(const Handle* handle, const WeightSpans* spans,
                            const TrainingBatch* batch, int64_t first, int64_t end) {
  return guarded([&] {
    const Plan& plan = handle->graph.plan;
    const CheckedWeights checked(plan, *spans);
    const Workspace workspace(handle->build.training_bytes(plan));
    handle->build.forward(plan, checked.weights, *batch, first, end, workspace.memory);
  });
}

const char* prunebp_backward(const Handle* handle, const WeightSpans* spans,
                             const TrainingBatch* batch, int64_t first, int64_t end,
                             const Gradients* gradients) {
  return guarded([&] {
    const Plan& plan = handle->graph.plan;
    const CheckedWeights checked(plan, *spans);
    const Workspace workspace(handle->build.training_bytes(plan));
    handle->build.backward(plan, checked.weights, *batch, first, end, *gradients, workspace.memory);
  });
}

}  // extern "C"
#pragma GCC visibility pop
