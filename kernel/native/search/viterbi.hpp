// Viterbi's algorithm, with a frame in each lane.
#pragma once

#include "search/source.hpp"

namespace prunebp {
namespace {

// The best path of each of some frames of the tile, and by how much each path won in its state.
class Viterbi {
 public:
  static constexpr int width = 2 * lanes;

  Viterbi(const SearchPlan& plan, Memory& memory)
      : trellis(*plan.trellis),
        words(whole(plan.length, 64)),
        metrics(memory.take<UnsignedShorts>(2 * trellis.most_states)),
        labels(memory.take<UnsignedShorts>(trellis.most_labels)),
        leads(memory.take<Shorts>(trellis.all_states)),
        states(memory.take<uint16_t>(width * trellis.section_count)),
        best_leads(memory.take<int16_t>(width * trellis.section_count)),
        best_words(memory.take<uint64_t>(width * (words + 1))) {}

  void run(const OpenTile& tile, int first_lane) {
    UnsignedShorts *before = metrics, *after = metrics + trellis.most_states;
    before[0] = UnsignedShorts{};
    for (int32_t index = 0; index < trellis.section_count; ++index) {
      const TrellisSection& section = trellis.sections[index];
      weigh_labels(section, tile, first_lane);
      section.with_new_row ? advance<true>(section, before, after)
                           : advance<false>(section, before, after);
      std::swap(before, after);
    }
    trace_back();
  }

  // Twice the cost that the branch with the section's row saves over the other, in the tile's unit.
  int lead(const TrellisSection& section, uint32_t state, int lane) const {
    return reinterpret_cast<const int16_t*>(leads + section.first_state + state)[lane];
  }

  uint32_t state_before(const TrellisSection& section, uint32_t state, bool with_row) const {
    return (trellis.branches[section.first_branch + state] ^ (section.with_row & -with_row)) &
           0xffff;
  }

  // Of a lane's best path.
  uint32_t best_state(int32_t section, int lane) const { return states[section * width + lane]; }
  int best_lead(int32_t section, int lane) const { return best_leads[section * width + lane]; }
  uint64_t syndrome(int lane) const { return best_words[words * width + lane]; }
  void read_word(int lane, Pattern& word) const {
    for (size_t part = 0; part < words; part = opaque(part + 1))
      word.words[part] = best_words[part * width + lane];
  }

 private:
  // The metrics may wrap around, as only their differences count.
  template <bool has_butterflies>
  void advance(const TrellisSection section, const UnsignedShorts* before, UnsignedShorts* after) {
    const uint32_t* const branches = trellis.branches + section.first_branch;
    const UnsignedShorts* const costs = labels;
    Shorts* const own = leads + section.first_state;
    const auto select = [=](size_t state, UnsignedShorts without, UnsignedShorts with) {
      const auto lead = own[state] = (Shorts)(without - with);
      after[state] = with + (UnsignedShorts)least(lead, Shorts{});
    };
    constexpr size_t size = sizeof(Shorts);
    const size_t count = section.states >> has_butterflies;
    const size_t other_state = (section.with_row & 0xffff) * size;
    const size_t other_label = (section.with_row >> 16) * size;
    const size_t new_label = (section.with_new_row >> 16) * size;
#pragma GCC unroll 2
    for (size_t state = 0; state < count; ++state) {
      const size_t from = (branches[state] & 0xffff) * size, label = (branches[state] >> 16) * size;
      const UnsignedShorts first = at(before, from), second = at(before, from ^ other_state);
      const UnsignedShorts without = first + at(costs, label);
      const UnsignedShorts with = second + at(costs, label ^ other_label);
      if constexpr (has_butterflies) {
        select(state + count, first + at(costs, label ^ new_label),
               second + at(costs, label ^ new_label ^ other_label));
      }
      select(state, without, with);
    }
  }

  // Each label's metric, by a Hadamard transform.
  void weigh_labels(const TrellisSection& section, const OpenTile& tile, int first_lane) {
    const size_t count = size_t(1) << section.label_bits;
    for (size_t label = 0; label < count; ++label) labels[label] = pinned(UnsignedShorts{});
    for (int32_t index = section.first_value; index < section.end_value; ++index) {
      const TrellisValue value = trellis.values[index];
      labels[value.labels] -= (UnsignedShorts)load_as_shorts(tile.at(value.position, first_lane));
    }
    for (size_t half = 1; half < count; half *= 2) {
      for (size_t pair = 0; pair < count / 2; ++pair) {
        const size_t first = pair + (pair & -half);
        const UnsignedShorts left = labels[first], right = labels[first + half];
        labels[first] = left + right;
        labels[first + half] = left - right;
      }
    }
  }

  // All frames side by side, as each step waits for the memory.
  void trace_back() {
    uint32_t now[width] = {};
    __builtin_memset(best_words, 0, width * (words + 1) * sizeof(uint64_t));
    for (size_t index = trellis.section_count; index--;) {
      const TrellisSection section = trellis.sections[index];
      const auto* const all = reinterpret_cast<const int16_t*>(leads + section.first_state);
      const uint32_t* const branches = trellis.branches + section.first_branch;
      uint16_t* const own_states = states + index * width;
      int16_t* const own_leads = best_leads + index * width;
      uint32_t rows = 0;
#pragma GCC unroll 32
      for (int lane = width - 1; lane >= 0; --lane) {
        const size_t state = opaque(now[lane]);
        const int own = own_leads[lane] = all[state * width + lane];
        own_states[lane] = uint16_t(state);
        const int32_t with_row = -own >> 31;
        now[lane] = (branches[state] ^ (section.with_row & with_row)) & 0xffff;
        rows += rows - with_row;
      }
      add_row(section, rows);
    }
  }

  void add_row(const TrellisSection& section, uint64_t chosen) {
    constexpr size_t parts = width * sizeof(uint64_t) / sizeof(Longs);
    Longs own{}, masks[parts];
    for (size_t lane = 0; lane < width / parts; ++lane) own[lane] = uint64_t(1) << lane;
    for (size_t part = 0; part < parts; ++part)
      masks[part] = (Longs)((own & chosen >> part * width / parts) == own);
    const auto add = [&](size_t word, uint64_t bits) {
      Longs* const target = reinterpret_cast<Longs*>(best_words + word * width);
      for (size_t part = 0; part < parts; ++part) target[part] ^= masks[part] & bits;
    };
    for (int32_t word = 0; word < section.words; ++word)
      add(section.first_word + word, trellis.rows[section.first_of_row + word]);
    if (section.syndrome) add(words, section.syndrome);
  }

  const TrellisPlan& trellis;
  const size_t words;
  UnsignedShorts *const metrics, *const labels;
  Shorts* const leads;
  uint16_t* const states;
  int16_t* const best_leads;
  uint64_t* const best_words;  // [words and then the syndrome, width]
};

}  // namespace
}  // namespace prunebp
