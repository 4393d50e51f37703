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

  // Calls `judge(departure)` once a tile's results are written. Returns whether
  // a frame had a NaN.
  template <typename Judge>
  bool decode(const MinSumFrames& frames, int64_t first, int64_t end, Judge judge) {
    tile.prepare();
    int64_t count = end - first;
    for (int64_t index = 0; index < count; ++index) waiting[index] = first + index;
    bool has_nan = false;
    // Each round takes every frame at least one iteration further.
    for (int round = 0; count > 0; ++round) {
      int64_t left = 0;
      for (int64_t start = 0; start < count; start += byte_lanes) {
        const int size = int(least<int64_t>(count - start, byte_lanes));
        const uint64_t occupied = ~uint64_t{} >> (64 - size);
        const int64_t* const numbers = waiting + start;
        has_nan |= frames.llr ? fill(frames.llr, numbers, size) : fill(frames.bytes, numbers, size);
        if (round == 0) look_ahead(frames, first + start + size, end);
        // The last tile of a round is not worth a round of its own.
        const bool is_last = left == 0 && start + size == count;
        const uint64_t unfinished = propagate(occupied, is_last ? INT32_MAX : round);
        const Departure leaving{tile.channel, results, quantiser.factors, numbers, size, occupied & ~unfinished, valid};
        if (leaving.lanes) {
          write(frames, leaving);
          judge(leaving);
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

  template <typename Value>
  bool fill(const Value* all, const int64_t* numbers, int count) {
    const Value* rows[byte_lanes];
    for (int lane = 0; lane < count; ++lane) rows[lane] = all + numbers[lane] * plan.length;
    return quantiser.fill(rows, count, tile.channel);
  }

  void look_ahead(const MinSumFrames& frames, int64_t first, int64_t end) {
    const char* const all = frames.llr ? (const char*)frames.llr : (const char*)frames.bytes;
    const size_t size = plan.length * (frames.llr ? sizeof(float) : 1);
    tile.ahead = {all + first * size, all + least(first + byte_lanes, end) * size};
  }

  // Returns the lanes that are put off, which none is before `round` iterations are done.
  __attribute__((noinline)) uint64_t propagate(uint64_t live, int round) {
    tile.start();
    valid = 0;
    for (int done = 0;; tile.iterate(done++)) {
      const bool last = done == plan.iteration_count;
      if (!plan.early_stop && !last) continue;
      const uint64_t solved = tile.valid_lanes(live), ending = last ? live : solved;
      valid |= solved;
      if (ending) keep(ending, done);
      live &= ~ending;
      if (!live || (done > round && is_worth_putting_off(live, done))) return live;
    }
  }

  bool is_worth_putting_off(uint64_t live, int done) const {
    const MinSumIteration& next = plan.iterations[done];
    // A frame that has come far is likely to need as much again.
    const float ahead = greatest(next.cost, 0.5f * next.cost_before);
    const float again = entry_cost * plan.length + next.cost_before + ahead;
    return __builtin_popcountll(live) * again < byte_lanes * ahead;
  }

  void keep(uint64_t ending, int done) {
    for (int first = 0; first < byte_lanes; first += lanes) {
      const Mask own = (int32_t(ending >> first) & (1 << lane_numbers())) != 0;
      store(iterations + first, own ? done + Mask{} : load<Mask>(iterations + first));
    }
    const auto chosen = (SignedBytes)-spread(ending);
    const SignedBytes* const source = tile.posterior;
    SignedBytes* const target = results;
#pragma GCC unroll 4
    for (size_t row = 0, end = plan.length; row < end; ++row) {
      target[row] = (source[row] & chosen) | (target[row] & ~chosen);
    }
  }

  __attribute__((noinline)) void write(const Frames& frames, Departure leaving) const {
    const int32_t* const positions = plan.information_positions;
    write_decisions(leaving, plan.length, [](size_t bit) { return bit; }, frames.codeword);
    write_decisions(
        leaving, plan.dimension, [=](size_t bit) { return positions[bit]; }, frames.message);
    if (frames.posterior) write_posteriors(leaving, plan.length, frames.posterior);
    leaving.write(frames.valid, spread(valid));
    leaving.write(frames.iterations, iterations);
  }

  const MinSumPlan& plan;
  Quantiser quantiser;
  MinSumTile tile;
  SignedBytes* const results;  // each lane's posteriors when it stopped
  int64_t* const waiting;
  uint64_t valid = 0;
  int32_t iterations[byte_lanes] = {};
};

}  // namespace
}  // namespace prunebp
