// The list: the cheapest codewords that the search has met, each once. A word's cost is the sum of
// |LLR| where it differs from the received one.
#pragma once

#include <utility>

#include "vector/bytes.hpp"

namespace prunebp {
namespace {

// Where a word differs from the received one.
struct ErrorPattern {
  uint64_t words[maximum_search_length / 64] = {};

  void flip(int32_t position) { words[position / 64] ^= uint64_t(1) << position % 64; }
  bool operator==(const ErrorPattern& other) const {
    return !__builtin_memcmp(words, other.words, sizeof words);
  }

  static ErrorPattern between(const uint8_t* left, const uint8_t* right, size_t length) {
    ErrorPattern pattern;
    for (size_t first = 0; first < length; first += byte_lanes) {
      const size_t count = least<size_t>(length - first, byte_lanes);
      const Bytes differs = load_part(left + first, count) ^ load_part(right + first, count);
      pattern.words[first / 64] |= signs((SignedBytes)(differs != 0)) << first % 64;
    }
    return pattern;
  }

  void add_to(const uint8_t* received, uint8_t* codeword, size_t length) const {
    for (size_t first = 0; first < length; first += byte_lanes) {
      const size_t count = least<size_t>(length - first, byte_lanes);
      const Bytes errors = spread(words[first / 64] >> first % 64);
      store_part(codeword + first, load_part(received + first, count) ^ errors, count);
    }
  }

  // For a vector of positions.
  Mask marks(size_t part) const {
    const size_t first = part * lanes;
    return (int32_t(words[first / 64] >> first % 64) & (1 << lane_numbers())) != 0;
  }
};

class CandidateList {
 public:
  static constexpr int room = 48;

  // The first entry is the decision, and the others are its rivals. At an infinite cost it only
  // holds the place.
  void start(const ErrorPattern& own, float cost, float wanted_margin) {
    patterns[0] = own;
    costs[0] = lowest = cost;
    count = 1;
    margin = wanted_margin;
    dropped = __builtin_inff();
  }

  // The cost below which a word is wanted.
  float limit() const { return least(lowest + margin, dropped); }

  float lowest_cost() const { return lowest; }
  float width() const { return margin; }

  void add(const ErrorPattern& pattern, float cost) {
    int place = costs[0] == __builtin_inff();
    while (place < count && !(patterns[place] == pattern)) ++place;
    if (place < count) {
      // A search may flip a position twice, and then overstates the cost.
      if (place > 0) lowest = least(lowest, costs[place] = least(costs[place], cost));
      return;
    }
    if (count < room) {
      ++count;
    } else {
      place = 1;
      for (int other = 2; other < room; ++other)
        place = costs[other] > costs[place] ? other : place;
      dropped = least(dropped, greatest(costs[place], cost));
      if (cost >= costs[place]) return;
    }
    patterns[place] = pattern;
    lowest = least(lowest, costs[place] = cost);
  }

  // The cheapest entry after the first, or the first if it is alone.
  int nearest() const {
    int place = count > 1;
    for (int other = 2; other < count; ++other) place = costs[other] < costs[place] ? other : place;
    return place;
  }

  // Makes the nearest rival the decision if it is cheaper by more than `lead` and a rounding.
  bool decide(float lead) {
    const int place = nearest();
    if (!(costs[place] + lead < 0.99999f * costs[0])) return false;
    std::swap(patterns[0], patterns[place]);
    std::swap(costs[0], costs[place]);
    if (costs[place] == __builtin_inff()) {
      patterns[place] = patterns[--count];
      costs[place] = costs[count];
    }
    return true;
  }

  ErrorPattern patterns[room];
  float costs[room];
  int count = 0;

 private:
  float lowest = 0, margin = 0, dropped = 0;
};

}  // namespace
}  // namespace prunebp
