// Decoding a share of a batch by min-sum, tile by tile.
#pragma once

#include "min_sum/iteration.hpp"
#include "min_sum/outputs.hpp"
#include "min_sum/quantiser.hpp"

namespace prunebp {
namespace {

// The few frames that would keep a tile going are put off, and later start again in a tile of
// their like. That costs less than moving their messages between lanes.
class MinSumDecoder {
 public:
  MinSumDecoder(const MinSumPlan& plan, int64_t frames, Memory& memory)
      : plan(plan),
        quantiser(plan.length, plan.level, memory),
        tile(plan, memory),
        results(memory.take<SignedBytes>(plan.length)),
        waiting(memory.take<int64_t>(frames + byte_lanes)) {}

  // Calls `follow(stopped)` once a tile's results are written. Returns whether a frame had a NaN.
  template <typename Follow>
  bool decode(const Call& frames, int64_t count, Follow follow) {
    tile.prepare();
    for (int64_t index = 0; index < count; ++index) waiting[index] = index;
    bool has_nan = false;
    // Each round takes every frame at least one iteration further.
    for (int round = 0; count > 0; ++round) {
      int64_t left = 0;
      for (int64_t start = 0; start < count; start += byte_lanes) {
        const int size = int(least<int64_t>(count - start, byte_lanes));
        const uint64_t occupied = ~uint64_t{} >> (64 - size);
        const int64_t* const numbers = waiting + start;
        has_nan |=
            frames.llr ? fill(frames.llr, numbers, size) : fill(frames.llr_int8, numbers, size);
        if (round == 0) look_ahead(frames, start + size, count);
        const Queue queue{round, left, int64_t(whole(count - start, byte_lanes))};
        const uint64_t unfinished = propagate(occupied, queue);
        const StoppedFrames stopped{tile.channel,           ended, quantiser.factors, numbers, size,
                                    occupied & ~unfinished, valid};
        if (stopped.lanes) {
          write(frames, stopped);
          follow(stopped);
        }
        each_bit(unfinished, [&](int lane) { waiting[left++] = numbers[lane]; });
      }
      count = left;
    }
    return has_nan;
  }

 private:
  // What a frame's way in and out of a tile costs, in edges for each variable.
  static constexpr float entry_cost = 6;

  struct Queue {
    int round;        // no frame is put off until it has done more iterations than this
    int64_t put_off;  // in this round so far
    int64_t tiles;    // that the round still has, with this one
  };

  template <typename Value>
  bool fill(const Value* all, const int64_t* numbers, int count) {
    const Value* rows[byte_lanes];
    for (int lane = 0; lane < count; ++lane) rows[lane] = all + numbers[lane] * plan.length;
    return quantiser.fill(rows, count, tile.channel, tile.posterior);
  }

  void look_ahead(const Call& frames, int64_t first, int64_t end) {
    const char* const all = frames.llr ? (const char*)frames.llr : (const char*)frames.llr_int8;
    const size_t size = plan.length * (frames.llr ? sizeof(float) : 1);
    tile.ahead = {all + first * size, all + least(first + byte_lanes, end) * size};
  }

  // Returns the lanes that are put off.
  __attribute__((noinline)) uint64_t propagate(uint64_t live, Queue queue) {
    tile.start();
    valid = 0;
    // A tile mostly goes the way of the one before it.
    const bool is_brief = !queue.round && ended_after_one;
    for (int done = 0;; tile.iterate(done++, is_brief)) {
      const bool last = done == plan.iteration_count;
      const bool failed_before = queue.round && done <= queue.round;
      if (!last && (!plan.early_stop || failed_before)) continue;
      const uint64_t solved = tile.valid_lanes(live), ending = last ? live : solved;
      live &= ~ending;
      bool ends = !live || (done > queue.round && is_worth_putting_off(live, done, queue));
      if (done == 1) {
        ended_after_one = ends;
        ends |= is_brief;
      }
      if (ending) note_iterations(ending, done);
      // Where all lanes end together, their posteriors stay where they are.
      ended = ends && !valid ? tile.posterior : results;
      if (ending && ended == results) keep(ending);
      valid |= solved;
      if (ends) return live;
    }
  }

  bool is_worth_putting_off(uint64_t live, int done, Queue queue) const {
    const MinSumIteration& next = plan.iterations[done];
    // A frame that has come far is likely to need as much again.
    const float ahead = greatest(next.cost, 0.5f * next.cost_before);
    const float again = entry_cost * plan.length + next.cost_before + ahead;
    const int64_t own = __builtin_popcountll(live), company = queue.put_off + own * queue.tiles;
    return own * again < least<int64_t>(company, byte_lanes) * ahead;
  }

  void note_iterations(uint64_t ending, int done) {
    for (int first = 0; first < byte_lanes; first += lanes) {
      const Mask own = (int32_t(ending >> first) & (1 << lane_numbers())) != 0;
      store(iterations + first, own ? done + Mask{} : load<Mask>(iterations + first));
    }
  }

  void keep(uint64_t ending) {
    const auto chosen = (SignedBytes)-spread(ending);
    const SignedBytes* const source = tile.posterior;
    SignedBytes* const target = results;
#pragma GCC unroll 4
    for (size_t row = 0, end = plan.length; row < end; ++row) {
      target[row] = (source[row] & chosen) | (target[row] & ~chosen);
    }
  }

  __attribute__((noinline)) void write(const Call& frames, StoppedFrames stopped) const {
    const int32_t* const positions = plan.information_positions;
    write_decisions(stopped, plan.length, [](size_t bit) { return bit; }, frames.codeword);
    write_decisions(
        stopped, plan.dimension, [=](size_t bit) { return positions[bit]; }, frames.message);
    stopped.write(frames.valid, spread(valid));
    stopped.write(frames.iterations, iterations);
    // The search reads those of the frames that have no codeword, if there has been a check.
    if (!frames.with_posterior) stopped.lanes &= frames.osd && plan.largest_degree ? ~valid : 0;
    write_posteriors(stopped, plan.length, frames.posterior);
  }

  const MinSumPlan& plan;
  Quantiser quantiser;
  MinSumTile tile;
  SignedBytes* const results;          // each lane's posteriors when it stopped
  const SignedBytes* ended = nullptr;  // those, or the tile's own
  int64_t* const waiting;
  uint64_t valid = 0;
  bool ended_after_one = false;
  int32_t iterations[byte_lanes] = {};
};

}  // namespace
}  // namespace prunebp
