// The list: the cheapest codewords that the search has met, each once. A word's cost is the sum of
// |LLR| where it differs from the received one.
#pragma once

#include <utility>

#include "vector/bytes.hpp"

namespace prunebp {
namespace {

// A bit for each position: a word, or where one differs from the received word. It only points to
// its bits.
struct Pattern {
  Pattern() = default;
  Pattern(uint64_t* words, size_t length) : words(words), size(whole(length, 64)) {}
  Pattern(size_t length, Memory& memory)
      : Pattern(memory.take<uint64_t>(whole(length, 64)), length) {}

  uint64_t operator[](uint32_t position) const { return words[position / 64] >> position % 64 & 1; }
  void flip(int32_t position) { words[position / 64] ^= uint64_t(1) << position % 64; }

  bool operator==(const Pattern& other) const {
    uint64_t differences = 0;
    each_word([&](size_t word) { differences |= words[word] ^ other.words[word]; });
    return !differences;
  }

  void clear() {
    each_word([&](size_t word) { words[word] = 0; });
  }

  void copy(const uint64_t* others) {
    each_word([&](size_t word) { words[word] = others[word]; });
  }

  void operator^=(const Pattern& other) {
    each_word([&](size_t word) { words[word] ^= other.words[word]; });
  }

  // Takes the ones of a row of bits.
  void read(const uint8_t* bits, size_t length) {
    clear();
    for (size_t first = 0; first < length; first += byte_lanes) {
      // The last vector overlaps the one before, as a part of one takes long to load.
      const size_t start = length < byte_lanes ? 0 : least(first, length - byte_lanes);
      const Bytes own = load_part(bits + start, least<size_t>(length, byte_lanes));
      words[first / 64] |= signs((SignedBytes)(own != 0)) >> (first - start) << first % 64;
    }
  }

  void write(uint8_t* bits, size_t length) const {
    for (size_t first = 0; first < length; first += byte_lanes) {
      store_part(bits + first, spread(words[first / 64] >> first % 64),
                 least<size_t>(length - first, byte_lanes));
    }
  }

  // For a vector of positions.
  Mask marks(size_t part) const {
    const size_t first = part * lanes;
    return (int32_t(words[first / 64] >> first % 64) & (1 << lane_numbers())) != 0;
  }

  uint64_t* words;
  size_t size;

 private:
  template <typename Visit>
  PRUNEBP_INLINE void each_word(Visit visit) const {
    for (size_t word = 0, end = size; word < end; word = opaque(word + 1)) visit(word);
  }
};

class CandidateList {
 public:
  static constexpr int room = 48;

  CandidateList(size_t length, Memory& memory) : draft(length, memory) {
    uint64_t* const words = memory.take<uint64_t>(room * draft.size);
    for (int place = 0; place < room; ++place)
      patterns[place] = {words ? words + place * draft.size : nullptr, length};
  }

  // The first entry is the decision, and the others are its rivals. It starts as the draft, and at
  // an infinite cost only holds the place.
  void start(float cost, float wanted_margin) {
    std::swap(patterns[0].words, draft.words);
    costs[0] = lowest = cost;
    count = 1;
    margin = wanted_margin;
    dropped = __builtin_inff();
  }

  bool has_word() const { return costs[0] < __builtin_inff(); }

  // The cost below which a word is wanted.
  float limit() const { return least(lowest + margin, dropped); }

  void narrow(float wanted_margin) { margin = least(margin, wanted_margin); }

  float lowest_cost() const { return lowest; }
  float width() const { return margin; }

  // Takes the draft.
  void add(float cost) {
    int place = costs[0] == __builtin_inff();
    while (place < count && !(patterns[place] == draft)) ++place;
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
    std::swap(patterns[place].words, draft.words);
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
    std::swap(patterns[0].words, patterns[place].words);
    std::swap(costs[0], costs[place]);
    if (costs[place] == __builtin_inff()) {
      std::swap(patterns[place].words, patterns[--count].words);
      costs[place] = costs[count];
    }
    return true;
  }

  Pattern draft;  // for anyone to write
  Pattern patterns[room];
  float costs[room];
  int count = 0;

 private:
  float lowest = 0, margin = 0, dropped = 0;
};

}  // namespace
}  // namespace prunebp
