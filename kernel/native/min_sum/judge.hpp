// What follows min-sum, tile by tile: the screen, and the search of the frames that it leaves.
#pragma once

#include "min_sum/outputs.hpp"
#include "min_sum/plan.hpp"
#include "min_sum/rankings.hpp"
#include "min_sum/screen.hpp"
#include "search/finish.hpp"
#include "search/guided.hpp"

namespace prunebp {
namespace {

class Judge {
 public:
  Judge(const Reprocessing& task, const MinSumFrames& frames, Memory& memory)
      : task(task),
        frames(frames),
        staged_task(task),
        finisher(staged_task, memory),
        guided(memory, finisher.received, finisher.search, finisher.list),
        rankings(task.rankings, memory),
        llr(memory.take<float>(size_t(room) * task.length)),
        staged{llr,
               memory.take<uint8_t>(size_t(room) * task.length),
               memory.take<uint8_t>(size_t(room) * task.dimension),
               memory.take<float>(size_t(room) * task.length),
               memory.take<uint8_t>(room),
               memory.take<int32_t>(room)},
        // The screen knows nothing of a decoder's doubt.
        screens(task.columns && task.doubt == __builtin_inf()) {
    staged_task.finished = memory.take<uint8_t>(room);
    staged_task.confidence = memory.take<float>(room);
    staged_task.slopes = memory.take<float>(room);
  }

  void judge(const Departure& leaving) {
    alignas(Vector) float confidence[byte_lanes] = {};
    uint64_t cleared = 0;
    if (screens && leaving.valid) {
      cleared = leaving.valid & screen_tile(task.model.screen, leaving.channel, leaving.posterior,
                                            task.length, confidence);
    }
    leaving.write(task.confidence, confidence);
    leaving.write(task.finished, Bytes{});
    for (int lane = 0; task.slopes && lane < leaving.count; ++lane) {
      const float first_slope = task.model.level / task.model.screen.level;
      task.slopes[leaving.frames[lane]] = first_slope * leaving.factors[lane];
    }
    rankings.start(leaving.channel);
    const uint64_t soft = surely_soft(leaving.channel, task.length);
    each_bit(leaving.lanes & ~(cleared & soft),
             [&](int lane) { judge_frame(leaving, lane, cleared >> lane & 1, soft >> lane & 1); });
  }

  // Hard decisions, and what the screen cannot judge, take the way of a sum-product decoder's
  // frames. That works on several at once.
  void finish_staged() {
    finisher.finish(staged, 0, count);
    for (int index = 0; index < count; ++index) {
      const int64_t frame = numbers[index];
      if (staged_task.finished[index]) {
        __builtin_memcpy(frames.codeword + frame * task.length,
                         staged.codeword + index * task.length, task.length);
        write_message(task, frames, frame);
      }
      frames.valid[frame] = staged.valid[index];
      task.finished[frame] = staged_task.finished[index];
      task.confidence[frame] = staged_task.confidence[index];
      if (task.slopes) task.slopes[frame] = staged_task.slopes[index];
    }
    count = 0;
  }

 private:
  static constexpr int room = lanes;

  __attribute__((noinline)) void judge_frame(const Departure& leaving, int lane, bool is_cleared,
                                             bool is_soft) {
    const int64_t frame = leaving.frames[lane];
    const size_t length = task.length;
    const bool valid = leaving.valid >> lane & 1;
    if (!valid && !task.order) {
      task.confidence[frame] = 0;
      if (task.slopes) task.slopes[frame] = 0;
      return;
    }
    float* const copy = llr + count * length;
    const float* const values = frames.llr ? frames.llr + frame * length : copy;
    if (!frames.llr) {
      const int8_t* __restrict bytes = frames.bytes + frame * length;
      for (size_t bit = 0; bit < length; ++bit) copy[bit] = bytes[bit];
    }
    is_soft = is_soft || (valid && !may_be_hard(values, length));
    if (is_soft && is_cleared) return;

    float* const posterior = staged.posterior + count * length;
    if (is_soft && (screens || !valid)) return search_frame(leaving, lane, values, posterior);
    read_lane(leaving.posterior, lane, length, posterior);
    if (frames.llr) __builtin_memcpy(copy, values, length * sizeof(float));
    __builtin_memcpy(staged.codeword + count * length, frames.codeword + frame * length, length);
    staged.valid[count] = valid;
    staged.iterations[count] = frames.iterations[frame];
    numbers[count++] = frame;
    if (count == room) finish_staged();
  }

  // `row` is scratch.
  void search_frame(const Departure& leaving, int lane, const float* values, float* row) {
    const int64_t frame = leaving.frames[lane];
    const size_t length = task.length;
    const float level = task.model.screen.level;
    uint8_t* const codeword = frames.codeword + frame * length;
    ReceivedFrame& received = finisher.received;
    const auto size_of = [=](size_t part) { return least<size_t>(length - part * lanes, lanes); };
    const auto in_row = [=](size_t part) { return load_part(row + part * lanes, size_of(part)); };
    if (leaving.valid >> lane & 1) {
      // A valid frame's ranking needs only its word.
      received.take(task, values, leaving.factors[lane], level, [&](size_t part) {
        const Bytes bits = load_part(codeword + part * lanes, size_of(part));
        return 127 - 254 * load_as_floats(reinterpret_cast<const int8_t*>(&bits));
      });
      return guided.run(task, frames, frame, level, true);
    }
    const auto take_frame = [&] {
      read_lane(leaving.posterior, lane, length, row);
      received.take(task, values, leaving.factors[lane], level, in_row);
    };
    take_frame();
    if (rankings.count) {
      const auto take_ranking = [&](int index) {
        read_lane(rankings.posterior(index), lane, length, row);
        received.take(task, row, 1, level, [](size_t) { return Vector{}; });
      };
      guided.try_rankings(task, level, rankings.count, take_ranking, codeword);
      write_message(task, frames, frame);
      take_frame();
    }
    guided.run(task, frames, frame, level, rankings.count);
  }

  const Reprocessing& task;
  const MinSumFrames& frames;
  Reprocessing staged_task;
  Finisher finisher;
  GuidedSearch guided;
  Rankings rankings;
  float* const llr;
  const Frames staged;
  const bool screens;
  int64_t numbers[room];
  int count = 0;
};

}  // namespace
}  // namespace prunebp
