// Ordered-statistics decoding (OSD) of the frames that belief propagation left open or in doubt.
#pragma once

#include "distance.hpp"
#include "rows.hpp"
#include "search.hpp"

namespace prunebp {
namespace {

class Finisher {
 public:
  Finisher(const Code& code, Memory& memory)
      : vectors(whole(code.length, lanes)),
        llr(memory.take(vectors)),
        beliefs(memory.take(vectors)),
        costs(memory.take(vectors)),
        reliabilities(memory.take(vectors)),
        keys(memory.take<Mask>(sorted_size(code.length) / lanes)),
        received(memory.take<uint8_t>(vectors * lanes)),
        basis(code, memory),
        search(basis, memory) {}

  void finish(const Reprocessing& task, const Frames& frames, int64_t frame) {
    const bool valid = frames.valid[frame];
    float best = __builtin_inff();
    task.finished[frame] = false;
    if (valid && (task.doubt == best || frames.iterations[frame] == 0)) return;
    if (valid && is_clearly_near(task, frames, frame)) return;
    read_llrs(task, frames, frame, llr);
    beliefs[vectors - 1] = Vector{};
    __builtin_memcpy(beliefs, frames.posterior + frame * task.length, task.length * sizeof(float));
    const float typical = normalise(llr, vectors);
    if (valid) best = cost_of(beliefs, llr, vectors);
    if (valid && best <= task.doubt * typical) return;

    weigh(task, typical);
    for (int round = 1;; ++round) {
      sort_into_keys(keys, task.length);
      basis.reduce(task, reinterpret_cast<const int32_t*>(keys));
      if (round == 1) frames.valid[frame] = valid || is_determined();
      best = search.run(numbers(costs), received, typical, task.order, best,
                        frames.codeword + frame * task.length);
      if (round == most_bases || !search.wants_another_basis(task.order)) break;
      for (size_t column = 0; column < basis.free_count; ++column) {
        numbers(reliabilities)[basis.free_positions[column]] -= demotion * typical;
      }
      __builtin_memcpy(keys, reliabilities, vectors * sizeof(Vector));
    }
    write_message(task, frames, frame);
    task.finished[frame] = true;
  }

 private:
  // BP's last posterior alone ranks worse than the channel: on a frame that it fails, it is sure
  // of wrong bits. So it counts this much, and at most this much, of a typical LLR.
  static constexpr float belief_share = 0.7f;
  // A word that the search missed has too many errors in the basis. A further basis ignores BP,
  // and takes this much of a typical LLR off the positions of the bases before it.
  static constexpr float demotion = 0.4f;
  static constexpr int most_bases = 3;
  // Smaller costs would have no unit that the sieve can hold.
  static constexpr float least_cost = 1e-25f;

  static float* numbers(Vector* values) { return reinterpret_cast<float*>(values); }

  // A position is the more reliable, the more BP agrees with the channel on it. Where the channel
  // is silent BP's decision stands in for it, and a position that neither knows comes last.
  void weigh(const Code& code, float typical) {
    const float scale = belief_share * typical / normalise(beliefs, vectors);
    const float share = least(scale, maximum_llr);
    for (size_t part = 0; part < vectors; ++part) {
      const Vector decided = llr[part] == 0 ? beliefs[part] : llr[part];
      const Vector agreement = (Vector)((Bits)beliefs[part] ^ ((Bits)decided & 0x80000000u));
      costs[part] = magnitude(llr[part]) < least_cost ? Vector{} : magnitude(llr[part]);
      reliabilities[part] = decided == 0 ? broadcast(-__builtin_inff()) : costs[part];
      keys[part] = (Mask)(reliabilities[part] + clip(share * agreement, belief_share * typical));
      beliefs[part] = decided;
    }
    const float* __restrict decided = numbers(beliefs);
    uint8_t* __restrict bits = received;
    for (size_t bit = 0, end = code.length; bit < end; ++bit) bits[bit] = decided[bit] < 0;
  }

  // An unknown position in the basis means that two codewords are equally likely.
  bool is_determined() const {
    const float* const decided = numbers(beliefs);
    if (decided[keys[0][0] & index_bits] != 0) return true;
    for (size_t column = 0; column < basis.free_count; ++column) {
      if (decided[basis.free_positions[column]] == 0) return false;
    }
    return true;
  }

  const size_t vectors;
  Vector* const llr;
  Vector* const beliefs;
  Vector* const costs;
  Vector* const reliabilities;
  Mask* const keys;
  uint8_t* const received;
  Basis basis;
  Search search;
};

size_t finish_bytes(const Code& code) {
  Memory memory{};
  Finisher(code, memory);
  return memory.used;
}

void finish(const Reprocessing& task, const Frames& frames, int64_t first, int64_t end,
            void* block) {
  Memory memory{static_cast<char*>(block)};
  Finisher finisher(task, memory);
  for (int64_t frame = first; frame < end; ++frame) finisher.finish(task, frames, frame);
}

}  // namespace
}  // namespace prunebp
