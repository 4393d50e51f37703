// The cheapest codewords that a search has met, each once.
#pragma once

#include <utility>

#include "vector/vector.hpp"

namespace prunebp {
namespace {

// Where a word differs from the received one.
struct ErrorPattern {
  uint64_t words[maximum_search_length / 64] = {};

  void flip(int32_t position) { words[position / 64] ^= uint64_t(1) << position % 64; }
  bool has(size_t position) const { return words[position / 64] >> position % 64 & 1; }
  bool operator==(const ErrorPattern& other) const {
    return !__builtin_memcmp(words, other.words, sizeof words);
  }
};

class Rivals {
 public:
  static constexpr int room = 48;

  // The first entry is the word whose rivals are wanted, and it stays. At an infinite cost it only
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

  // The cost below which a word is worth a higher order, or another basis.
  float urgent_limit() const { return least(lowest + margin / 8, dropped); }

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

  // Swaps it with the first entry, which goes if it only held the place.
  void promote_nearest() {
    const int place = nearest();
    std::swap(patterns[0], patterns[place]);
    std::swap(costs[0], costs[place]);
    if (costs[place] < __builtin_inff()) return;
    patterns[place] = patterns[--count];
    costs[place] = costs[count];
  }

  ErrorPattern patterns[room];
  float costs[room];
  int count = 0;

 private:
  float lowest = 0, margin = 0, dropped = 0;
};

}  // namespace
}  // namespace prunebp
