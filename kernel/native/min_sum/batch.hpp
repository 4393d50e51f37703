// The calls that take a share of a batch through min-sum, and on through what follows it.
#pragma once

#include "min_sum/decoder.hpp"

namespace prunebp {
namespace {

size_t min_sum_bytes(const MinSumPlan& plan, const Reprocessing*, int64_t frames) {
  Memory memory{};
  MinSumDecoder(plan, frames, memory);
  return memory.used;
}

bool decode_min_sum(const MinSumPlan& plan, const Reprocessing*, const MinSumFrames& frames,
                    int64_t first, int64_t end, void* block) {
  Memory memory{static_cast<char*>(block)};
  return MinSumDecoder(plan, end - first, memory).decode(frames, first, end, [](auto&&...) {});
}

}  // namespace
}  // namespace prunebp
