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
    staged_task.is_allowed = true;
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
      frames.iterations[frame] = staged.iterations[index];
      task.finished[frame] = staged_task.finished[index] || was_ranked[index];
      task.confidence[frame] = staged_task.confidence[index];
      if (task.slopes) task.slopes[frame] = staged_task.slopes[index];
    }
    count = 0;
  }

 private:
  static constexpr int room = lanes;

  struct Lane {
    const Departure& leaving;
    int number;
    const float* llr;
    float* scratch;  // a row
  };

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
    if (task.limit && task.columns && !task.limit->allows(frames.iterations[frame])) return;

    float* const posterior = staged.posterior + count * length;
    const uint8_t* const codeword = frames.codeword + frame * length;
    const Lane own{leaving, lane, values, posterior};
    const bool is_ranked = !valid && rankings.count;
    const bool fits_well = is_ranked && try_rankings(own, is_soft ? nullptr : task.limit);
    if (is_ranked && finisher.search.was_broken_off)
      return task.limit->postpone(frames.iterations[frame]);
    if (is_soft && (screens || !valid)) {
      valid ? take_with_word(own) : take_with_posterior(own);
      return guided.run(task, frames, frame, task.model.screen.level, valid || is_ranked);
    }
    read_lane(leaving.posterior, lane, length, posterior);
    for (size_t bit = 0; fits_well && bit < length; ++bit) posterior[bit] = codeword[bit] ? -1 : 1;
    if (frames.llr) __builtin_memcpy(copy, values, length * sizeof(float));
    __builtin_memcpy(staged.codeword + count * length, codeword, length);
    staged.valid[count] = valid || fits_well;
    staged.iterations[count] = frames.iterations[frame];
    was_ranked[count] = is_ranked;
    numbers[count++] = frame;
    // Under a time limit, the clock must see each search before the next is allowed.
    if (count == room || (task.limit && task.order && (!valid || frames.iterations[frame]))) {
      finish_staged();
    }
  }

  // Writes the likeliest word that they give. Returns whether it fits the frame well.
  bool try_rankings(const Lane& own, const TimeLimit* limit) {
    const int64_t frame = own.leaving.frames[own.number];
    const float level = task.model.screen.level;
    const auto take_ranking = [&](int index) {
      read_lane(rankings.posterior(index), own.number, task.length, own.scratch);
      finisher.received.take(task, own.scratch, 1, level, [](size_t) { return Vector{}; });
    };
    take_with_posterior(own);
    const bool fits_well = guided.try_rankings(task, level, rankings.count, take_ranking, limit,
                                               frames.codeword + frame * task.length);
    write_message(task, frames, frame);
    return fits_well;
  }

  void take_with_posterior(const Lane& own) {
    read_lane(own.leaving.posterior, own.number, task.length, own.scratch);
    take(own, [&](size_t first, size_t size) { return load_part(own.scratch + first, size); });
  }

  // A valid frame's ranking needs only its word, which is quicker to read.
  void take_with_word(const Lane& own) {
    const uint8_t* const codeword = frames.codeword + own.leaving.frames[own.number] * task.length;
    take(own, [=](size_t first, size_t size) {
      const Bytes bits = load_part(codeword + first, size);
      return 127 - 254 * load_as_floats(reinterpret_cast<const int8_t*>(&bits));
    });
  }

  template <typename Belief>
  void take(const Lane& own, Belief belief) {
    const float factor = own.leaving.factors[own.number];
    finisher.received.take(task, own.llr, factor, task.model.screen.level, [&](size_t part) {
      return belief(part * lanes, least<size_t>(task.length - part * lanes, lanes));
    });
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
  bool was_ranked[room];
  int count = 0;
};

}  // namespace
}  // namespace prunebp
