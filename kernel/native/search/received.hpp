// One frame as the search sees it: its decisions, their costs, and one basis after another.
#pragma once

#include "search/distance.hpp"
#include "search/rotation.hpp"
#include "vector/bytes.hpp"
#include "vector/rows.hpp"

namespace prunebp {
namespace {

class ReceivedFrame {
 public:
  ReceivedFrame(const Code& code, Memory& memory)
      : vectors(whole(code.length, lanes)),
        llr(memory.take(vectors)),
        beliefs(memory.take(vectors)),
        costs(memory.take(vectors)),
        bits(memory.take<uint8_t>(vectors * lanes)),
        basis(code, memory),
        rotation(code, memory),
        reliabilities(memory.take(vectors)),
        keys(memory.take<Mask>(sorted_size(code.length) / lanes)) {}

  // Fills `llr`, in a unit of its own, `beliefs` and `typical`.
  void read(const Code& code, const Frames& frames, int64_t frame) {
    read_llrs(code, frames, frame, llr);
    beliefs[vectors - 1] = Vector{};
    __builtin_memcpy(beliefs, frames.posterior + frame * code.length, code.length * sizeof(float));
    typical = normalise(llr, vectors, &unit);
  }

  // Fills `costs`, `bits` and `is_hard`, and ranks the positions. One is the more reliable, the
  // more BP agrees with the channel on it. Where the channel is silent BP's decision stands in for
  // it, and a position that neither knows comes last.
  void weigh() {
    float belief_unit;
    const float factor = belief_share * typical / normalise(beliefs, vectors, &belief_unit);
    const float share = least(factor, maximum_llr);
    for (size_t part = 0; part < vectors; ++part) rank(part, llr[part], beliefs[part], share);
    is_hard = rotation.start(numbers(costs), typical);
  }

  // In place of `read` and `weigh`, for a soft frame of min-sum. `factor` brings its LLRs to the
  // `level` of the channel's words, and `belief(part)` gives a vector of its posteriors.
  template <typename Belief>
  void take(const Code& code, const float* values, float factor, float level, Belief belief) {
    unit = factor;
    typical = mean_over_geometric * level;
    is_hard = false;
    for (size_t part = 0, length = code.length; part < vectors; ++part) {
      const Vector given =
          load_part(values + part * lanes, least<size_t>(length - part * lanes, lanes));
      const Vector scaled = clip(clip(given, maximum_llr) * factor, maximum_llr);
      // As in `read_llrs`, though here a NaN only erases its own position.
      rank(part, given == given ? scaled : Vector{}, belief(part), byte_share);
    }
  }

  // As `frame_levels` in Python, but with a fixed limit on what counts as known.
  float level() const {
    Vector sums[3] = {};
    for (size_t part = 0; part < vectors; ++part) {
      const Mask ordinary = (costs[part] > 0) & (costs[part] < known_factor * typical);
      sums[0] += ordinary ? broadcast(1) : Vector{};
      sums[1] += ordinary ? costs[part] : Vector{};
      sums[2] += square_root(ordinary ? costs[part] : Vector{});
    }
    const float count = sum_of_lanes(sums[0]), root = sum_of_lanes(sums[2]) / count;
    return count ? root * root * root * root * count / sum_of_lanes(sums[1]) : typical;
  }

  void find_basis(const Reprocessing& task) {
    sort_into_keys(keys, task.length);
    basis.reduce(task, reinterpret_cast<const int32_t*>(keys));
  }

  // Ranks the positions anew once a basis has been searched. A word that the search missed has too
  // many errors in that basis.
  void leave_basis() {
    if (is_hard) {
      rotation.advance(basis, numbers(reliabilities));
    } else {
      for (size_t column = 0; column < basis.free_count; ++column) {
        numbers(reliabilities)[basis.free_positions[column]] -= demotion * typical;
      }
    }
    __builtin_memcpy(keys, reliabilities, vectors * sizeof(Vector));
  }

  // An unknown position in the first basis means that two codewords are equally likely.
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
  uint8_t* const bits;
  Basis basis;
  Rotation rotation;
  float typical = 1, unit = 1;  // `unit` is what the caller's values were multiplied by
  bool is_hard = false;

 private:
  PRUNEBP_INLINE void rank(size_t part, Vector value, Vector belief, float share) {
    const Vector decided = value == 0 ? belief : value;
    const Vector agreement = (Vector)((Bits)belief ^ ((Bits)decided & 0x80000000u));
    const Vector cost = magnitude(value) < least_cost ? Vector{} : magnitude(value);
    const Vector reliability = decided == 0 ? broadcast(-__builtin_inff()) : cost;
    keys[part] = (Mask)(reliability + clip(share * agreement, belief_share * typical));
    costs[part] = cost;
    reliabilities[part] = reliability;
    beliefs[part] = decided;
    store_as_bytes(bits + part * lanes, (decided < 0) & 1);
  }

  static constexpr float mean_over_geometric = 1.2f;  // on a Gaussian channel
  // BP's last posterior alone ranks worse than the channel: on a frame that it fails, it is sure
  // of wrong bits. So it counts this much, and at most this much, of a typical LLR.
  static constexpr float belief_share = 0.7f;
  static constexpr float byte_share = 0.3f;  // of min-sum's posterior, in the channel's unit
  // A further basis ignores BP, and takes this much of a typical LLR off the bases before it.
  static constexpr float demotion = 0.4f;
  // Smaller costs would have no unit that the sieve can hold.
  static constexpr float least_cost = 1e-25f;

  Vector* const reliabilities;
  Mask* const keys;
};

// Whether a frame's values have at most two sizes besides 0: the decisions', and the known bits'.
// It tells from the first few that a frame is soft.
inline bool may_be_hard(const float* llr, size_t length) {
  float first = 0, second = 0;
  for (size_t bit = 0; bit < length; ++bit) {
    const float size = least(__builtin_fabsf(llr[bit]), known_llr);
    const auto is_like = [=](float other) {
      return __builtin_fabsf(size - other) <= 2.1f * alike * size;
    };
    if (size == 0 || is_like(first) || is_like(second)) continue;
    if (second != 0) return false;
    second = first;
    first = size;
  }
  return true;
}

}  // namespace
}  // namespace prunebp
