// What a list of rivals says of a frame's word. docs/confidence.md has the method.
#pragma once

#include "search/estimate.hpp"
#include "search/received.hpp"
#include "search/rivals.hpp"

namespace prunebp {
namespace {

// A rival is listed down to odds of e to the minus this, or so many typical LLRs from the word.
constexpr float rival_margin = 7, widest_margin = 6;
// Below these odds no list is made. The estimate is a mean over rivals that mostly do not exist,
// and lists of such frames give about this share of it. The share repeats core/channel/confidence.py.
constexpr float negligible_odds = 3e-4f, true_share = 0.1f;
constexpr int order_without_osd = 2;

inline float confidence_of(const Reprocessing& task, float odds, float noise) {
  return float(1 / (1.0 + odds + double(task.model.noise_odds) * noise));
}

// Slopes are in the unit of the received frame's costs.
class ListOdds {
 public:
  ListOdds(const Code& code, Memory& memory, const ReceivedFrame& received)
      : received(received), chances(memory.take(received.vectors)), length(code.length) {}

  // Lists the codeword as the one whose rivals are wanted.
  void start(const uint8_t* codeword, float margin) {
    ErrorPattern own;
    for (size_t first = 0; first < length; first += byte_lanes) {
      const size_t count = least<size_t>(length - first, byte_lanes);
      const Bytes differs =
          load_part(codeword + first, count) ^ load_part(received.bits + first, count);
      own.words[first / 64] |= signs((SignedBytes)(differs != 0)) << first % 64;
    }
    Vector costs{};
    for (size_t part = 0; part < received.vectors; ++part) {
      costs += marked(own, part) ? received.costs[part] : Vector{};
    }
    rivals.start(own, sum_of_lanes(costs), margin);
  }

  // Whether the nearest rival beats the word by more than a rounding.
  bool has_likelier() const { return rivals.costs[rivals.nearest()] < 0.99999f * rivals.costs[0]; }

  // Makes the nearest rival the word.
  void take_nearest(const Code& code, const Frames& frames, int64_t frame) {
    rivals.promote_nearest();
    uint8_t* const codeword = frames.codeword + frame * length;
    for (size_t first = 0; first < length; first += byte_lanes) {
      const size_t count = least<size_t>(length - first, byte_lanes);
      const Bytes errors = spread(rivals.patterns[0].words[first / 64] >> first % 64);
      store_part(codeword + first, load_part(received.bits + first, count) ^ errors, count);
    }
    write_message(code, frames, frame);
  }

  // Works out each position's chance of an error. Returns the logarithm of the sum of the odds of
  // all patterns of errors.
  float weigh_flips(float slope) {
    LongProduct all;
    for (size_t part = 0; part < received.vectors; ++part) {
      const Vector odds = exponential(-least(slope * received.costs[part], broadcast(surest_llr)));
      chances[part] = odds / (1 + odds);
      all.multiply(lane_numbers() < int32_t(length - part * lanes) ? 1 + odds : broadcast(1));
    }
    return ln2 * sum_of_lanes(all.binary_logarithm());
  }

  // The chance of more than `order` errors in the basis, after `weigh_flips`.
  float chance_of_more(int order) const {
    float exactly[maximum_search_order + 1] = {1}, more = 0;
    for (size_t column = 0; column < received.basis.free_count; ++column) {
      const float chance = numbers(chances)[received.basis.free_positions[column]];
      more += chance * exactly[order];
      for (int count = order; count > 0; --count) {
        exactly[count] += chance * (exactly[count - 1] - exactly[count]);
      }
      exactly[0] *= 1 - chance;
    }
    return more;
  }

  // An upper bound on that, which is far quicker and seldom three times as large.
  float bound_on_more(int order) const {
    const int32_t* const positions = received.basis.free_positions;
    const size_t count = received.basis.free_count;
    float sums[4] = {}, bound = 1;
    for (size_t first = 0; first < count; first += 4) {
#pragma GCC unroll 4
      for (size_t index = 0; index < 4; ++index) {
        if (first + index < count) sums[index] += numbers(chances)[positions[first + index]];
      }
    }
    const float mean = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (int flips = 1; flips <= order + 1; ++flips) bound *= mean * (1.0f / flips);
    return bound / (1 + bound);
  }

  // The slope at which the word contradicts as much as it should. The positions on which
  // the entry `beside` differs are weak because it is near, whatever the noise, and count less.
  float corrected(float first_slope, int beside) const {
    constexpr float disputed_share = 0.15f;
    Contradiction parts;
    for (size_t part = 0; part < received.vectors; ++part) {
      const Mask own = marked(rivals.patterns[0], part),
                 other = marked(rivals.patterns[beside], part);
      const Vector sizes = first_slope * received.costs[part];
      parts.add(own ? -sizes : sizes, own == other ? broadcast(1) : broadcast(disputed_share));
    }
    const auto all = [](Vector terms) { return combine_lanes(terms, adding); };
    const Contradiction sums{all(parts.expected), all(parts.found), all(parts.steepness)};
    return first_slope * sums.correction()[0];
  }

  // The odds of all listed rivals against the word.
  float of_rivals(float first_slope) const {
    // One of two equal words is a guess, and stays below a confidence of 0.5.
    constexpr float tie_breaker = 1.001f;
    if (rivals.count == 1) return 0;
    const float slope = corrected(first_slope, rivals.nearest());
    Vector odds{};
    for (int first = 0; first < rivals.count; first += lanes) {
      const Mask number = lane_numbers() + first, listed = (number > 0) & (number < rivals.count);
      const Vector lead = listed ? rivals.costs[0] - load(rivals.costs + first) : Vector{};
      odds += listed ? exponential(clip(slope * lead, surest_llr)) : Vector{};
    }
    return tie_breaker * sum_of_lanes(odds);
  }

  Rivals rivals;

 private:
  static Mask marked(const ErrorPattern& pattern, size_t part) {
    const size_t first = part * lanes;
    return (int32_t(pattern.words[first / 64] >> first % 64) & (1 << lane_numbers())) != 0;
  }

  const ReceivedFrame& received;
  Vector* const chances;
  const size_t length;
};

}  // namespace
}  // namespace prunebp
