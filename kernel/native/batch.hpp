// The calls that take a share of a batch through min-sum, and on through what follows it.
#pragma once

#include "min_sum/decoder.hpp"
#include "min_sum/judge.hpp"

namespace prunebp {
namespace {

size_t min_sum_bytes(const MinSumPlan& plan, const Reprocessing* task, int64_t frames) {
  Memory memory{};
  MinSumDecoder(plan, frames, memory);
  if (task) Judge(*task, MinSumFrames{}, memory);
  return memory.used;
}

bool decode_min_sum(const MinSumPlan& plan, const Reprocessing* task, const MinSumFrames& frames,
                    int64_t first, int64_t end, void* block) {
  Memory memory{static_cast<char*>(block)};
  MinSumDecoder decoder(plan, end - first, memory);
  if (!task) return decoder.decode(frames, first, end, [](const Departure&) {});
  Judge judge(*task, frames, memory);
  const bool has_nan =
      decoder.decode(frames, first, end, [&](const Departure& leaving) { judge.judge(leaving); });
  judge.finish_staged();
  return has_nan;
}

// For frames that min-sum has decoded elsewhere, so that they end just as they would have here.
class Rejudging {
 public:
  Rejudging(const Reprocessing& task, const Frames& given, Memory& memory)
      : task(task),
        frames{given, nullptr},
        quantiser(task.length, task.model.screen.level, memory),
        judge(task, frames, memory),
        channel(memory.take<SignedBytes>(task.length)),
        posterior(memory.take<SignedBytes>(whole(task.length, lanes) * lanes)) {}

  void finish(int64_t first, int64_t end) {
    for (; first < end; first += byte_lanes) {
      const int count = int(least<int64_t>(end - first, byte_lanes));
      const float* rows[byte_lanes];
      int64_t numbers[byte_lanes];
      uint64_t valid = 0;
      for (int lane = 0; lane < count; ++lane) {
        numbers[lane] = first + lane;
        rows[lane] = frames.llr + numbers[lane] * task.length;
        valid |= uint64_t(frames.valid[first + lane] != 0) << lane;
      }
      quantiser.fill(rows, count, channel, posterior);
      const float* value = frames.posterior + first * task.length;
      for (int lane = 0; lane < count; ++lane) {
        for (int32_t bit = 0; bit < task.length; ++bit, ++value) {
          posterior[bit][lane] = int8_t(__builtin_fabsf(*value) <= 127 ? *value : 0);
        }
      }
      judge.judge({channel, posterior, quantiser.factors, numbers, count,
                   ~uint64_t{} >> (64 - count), valid});
    }
    judge.finish_staged();
  }

 private:
  const Reprocessing& task;
  const MinSumFrames frames;
  Quantiser quantiser;
  Judge judge;
  SignedBytes *const channel, *const posterior;
};

size_t finish_bytes(const Reprocessing& task) {
  Memory memory{};
  if (task.model.screen.level) {
    Rejudging(task, Frames{}, memory);
  } else {
    Finisher(task, memory);
  }
  return memory.used;
}

void finish(const Reprocessing& task, const Frames& frames, int64_t first, int64_t end,
            void* block) {
  Memory memory{static_cast<char*>(block)};
  if (task.model.screen.level) return Rejudging(task, frames, memory).finish(first, end);
  Finisher(task, memory).finish(frames, first, end);
}

}  // namespace
}  // namespace prunebp
