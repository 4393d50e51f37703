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
// and lists of such frames give about this share of it. Both repeat core/confidence.py.
constexpr float negligible_odds = 3e-4f, true_share = 0.1f;
constexpr int order_without_osd = 2;

inline float confidence_of(const Reprocessing& task, float odds, float noise) {
  return float(1 / (1.0 + odds + double(task.model.noise_odds) * noise));
}

// Slopes are in the unit of the received frame's costs.
class ListOdds {
 public:
  ListOdds(const Code& code, Memory& memory, const ReceivedFrame& received)
      : received(received), flips(memory.take(received.vectors)), length(code.length) {}

  // Lists the codeword as the one whose rivals are wanted.
  void start(const uint8_t* codeword, float margin) {
    ErrorPattern own;
    for (size_t first = 0; first < length; first += byte_lanes) {
      const size_t count = least<size_t>(length - first, byte_lanes);
      const Bytes differs =
          load_part(codeword + first, count) ^ load_part(received.bits + first, count);
      own.words[first / 64] |= signs(differs != 0) << first % 64;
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

  // Works out each position's odds of an error. Returns the logarithm of the sum of the odds of
  // all patterns of errors.
  float weigh_flips(float slope) {
    LongProduct all;
    for (size_t part = 0; part < received.vectors; ++part) {
      const Vector odds = exponential(-least(slope * received.costs[part], broadcast(surest_llr)));
      flips[part] = lane_numbers() < int32_t(length - part * lanes) ? odds : Vector{};
      all.multiply(1 + flips[part]);
    }
    return ln2 * sum_of_lanes(all.binary_logarithm());
  }

  // The chance of more than `order` errors in the basis, after `weigh_flips`.
  float chance_of_more(int order) const {
    static_assert(maximum_search_order < 8);
    // Each lane counts among its own positions, and then takes in its neighbours' counts.
    Vector exactly[8] = {broadcast(1)}, more{};
    const Basis& basis = received.basis;
    for (size_t part = 0; part < received.vectors; ++part) {
      const Vector odds = basis.is_free(part) ? flips[part] : Vector{}, chance = odds / (1 + odds);
      more += chance * exactly[order];
      for (int count = order; count > 0; --count) {
        exactly[count] += chance * (exactly[count - 1] - exactly[count]);
      }
      exactly[0] *= 1 - chance;
    }
    merge_counts<lanes / 2>(exactly, more, order);
    return more[0];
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

  template <size_t run>
  static void merge_counts(Vector* exactly, Vector& more, int order) {
    const auto neighbour = [](Vector own) {
      return shuffled(own, own, [](size_t lane) { return lane ^ run; });
    };
    Vector others[8], beyond = neighbour(more);  // its chance of more than is left to it
    for (int count = 0; count <= order; ++count) others[count] = neighbour(exactly[count]);
    for (int count = 0; count <= order; ++count) {
      more += exactly[count] * beyond;
      beyond += others[order - count];
    }
    for (int count = order; count >= 0; --count) {
      Vector sum{};
      for (int own = 0; own <= count; ++own) sum += exactly[own] * others[count - own];
      exactly[count] = sum;
    }
    if constexpr (run > 1) merge_counts<run / 2>(exactly, more, order);
  }

  const ReceivedFrame& received;
  Vector* const flips;
  const size_t length;
};

}  // namespace
}  // namespace prunebp
