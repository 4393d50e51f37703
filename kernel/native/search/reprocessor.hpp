// A code that is ready for ordered-statistics decoding and the confidence, on several threads.
#pragma once

#include <atomic>
#include <vector>

#include "model.hpp"

namespace prunebp {

// From its level, noise odds, distance and screen, and its excess if it has one.
ConfidenceModel confidence_model(Span<float> numbers);

class Reprocessor {
 public:
  // `generator` is [dimension, length], and the identity on the information positions. Without one
  // there is no search. The `rankings`, if there are any, must outlive it.
  Reprocessor(const Build& build, int64_t length, Span<int32_t> information_positions,
              Span<uint8_t> generator, const ConfidenceModel& model, const MinSumPlan* rankings);
  Reprocessor(const Reprocessor&) = delete;

  int64_t highest_order() const { return columns.empty() ? 0 : maximum_search_order; }
  Reprocessing task(const Finishing& call) const;

  // On this thread, in the memory that the build's `finish_bytes` asks for.
  void finish_in(void* memory, const Reprocessing& task, const Frames& frames, int64_t count) const;

  void finish(const Frames& frames, int64_t count, const Finishing& call, int64_t threads) const;

 private:
  void prepare_search(Span<uint8_t> generator);

  const Build& build;
  std::vector<int32_t> information_positions, parity_positions, places;
  std::vector<uint64_t> columns;
  Reprocessing start{};
  mutable std::atomic<int64_t> callers{0};
};

}  // namespace prunebp
