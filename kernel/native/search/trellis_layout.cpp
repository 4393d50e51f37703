#include "search/trellis_layout.hpp"

#include <algorithm>
#include <map>

namespace prunebp {
namespace {

// Two branches differ by one row at most, so with a light row
// the difference of their metrics fits 16 bits.
constexpr size_t most_branch_bits = 14, most_long_checks = 64;
constexpr int32_t most_states = 1 << 20, heaviest_row = 128;

// The columns as sums of as few as possible. Returns those few.
std::vector<uint32_t> take_labels(TrellisValue* first, TrellisValue* end) {
  std::vector<uint32_t> basis;
  for (; first < end; ++first) {
    uint32_t rest = first->labels;
    first->labels = 0;
    for (size_t index = 0; rest; ++index) {
      if (index == basis.size()) basis.push_back(rest);
      if (!(rest & basis[index] & -basis[index])) continue;
      rest ^= basis[index];
      first->labels |= 1 << index;
    }
  }
  return basis;
}

}  // namespace

TrellisLayout::TrellisLayout(const SentCode& code, Span<int32_t> numbers) {
  const size_t length = code.positions.size();
  require(size_t(numbers.size) == length + 1, "the trellis", "needs each position that is sent");
  const Span<int32_t> order{numbers.data + 1, numbers.size - 1};
  std::vector<int32_t> places, times(length, -1);
  for (const int32_t position : order) {
    const int32_t place = code.place_of(position);
    require(place >= 0 && times[place] < 0, "the trellis", "needs each position that is sent");
    times[place] = int32_t(places.size());
    places.push_back(place);
  }
  Echelon all(length), short_checks(length);
  for (const BitRow& check : code.checks.rows()) {
    BitRow ordered(length);
    check.each_one([&](int32_t place) { ordered.flip(times[place]); });
    all.add(ordered);
  }
  BitRows long_checks;
  for (const BitRow& check : minimal_span(all)) {
    if (check.last() - check.first() < numbers[0]) {
      short_checks.add(check);
    } else {
      long_checks.push_back(check);
    }
  }
  require(long_checks.size() <= most_long_checks, "the trellis", "leaves too many checks out");
  const BitRows generator = minimal_span(Echelon(length, short_checks.dual()));
  add_sections(generator, order);
  add_rows(generator, long_checks, places);
  plan.section_count = int32_t(sections.size());
  plan.sections = sections.data();
  plan.values = values.data();
  plan.branches = branches.data();
  plan.rows = rows.data();
}

void TrellisLayout::add_sections(const BitRows& generator, Span<int32_t> order) {
  std::vector<int32_t> starts;
  for (const BitRow& row : generator) {
    require(row.weight() <= heaviest_row, "the trellis", "has too long a memory");
    starts.push_back(row.first());
  }
  std::map<std::vector<uint32_t>, int32_t> known;
  for (size_t ending = 0; ending < generator.size(); ++ending) {
    const int32_t first = int32_t(values.size()), end = generator[ending].last() + 1;
    std::vector<size_t> active;
    for (size_t row = ending; row < generator.size(); ++row) {
      if (starts[row] < end) active.push_back(row);
    }
    require(active.size() <= most_branch_bits, "the trellis", "is too wide");
    for (int32_t time = first; time < end; ++time) {
      values.push_back({order[time], 0});
      for (size_t bit = 0; bit < active.size(); ++bit)
        values.back().labels |= uint32_t(generator[active[bit]][time]) << bit;
    }
    const std::vector<uint32_t> labels = take_labels(&values[first], values.data() + end);
    // A branch is linear in its rows.
    std::vector<uint32_t> units;
    for (size_t bit = 0, older = 0; bit < active.size(); ++bit) {
      uint32_t unit = starts[active[bit]] < first ? 1 << older++ : 0;
      for (size_t index = 0; index < labels.size(); ++index)
        unit |= (labels[index] >> bit & 1) << (16 + index);
      units.push_back(unit);
    }
    const int32_t states = 1 << (active.size() - 1);
    const auto [shared, is_new] = known.try_emplace(units, int32_t(branches.size()));
    for (int32_t state = 0; is_new && state < states; ++state) {
      const int32_t rest = shared->second + (state & (state - 1));
      branches.push_back(state ? branches[rest] ^ units[1 + __builtin_ctz(state)] : 0);
    }
    sections.push_back({first, end, int32_t(labels.size()), states, plan.all_states, shared->second,
                        units[0], states > 1 && !(units.back() & 0xffff) ? units.back() : 0, 0, 0,
                        0, 0});
    require((plan.all_states += states) <= most_states, "the trellis", "has too many states");
    plan.most_states = std::max(plan.most_states, states);
    plan.most_labels = std::max(plan.most_labels, 1 << labels.size());
  }
}

void TrellisLayout::add_rows(const BitRows& generator, const BitRows& long_checks,
                             const std::vector<int32_t>& places) {
  const size_t count = generator.size();
  Echelon inner(most_long_checks);
  for (size_t index = 0; index < count; ++index) {
    TrellisSection& section = sections[index];
    BitRow row(places.size()), syndrome(most_long_checks);
    generator[index].each_one([&](int32_t time) { row.flip(places[time]); });
    section.first_word = row.first() / 64;
    section.words = row.last() / 64 + 1 - section.first_word;
    section.first_of_row = int32_t(rows.size());
    rows.insert(rows.end(), &row.words[section.first_word], &row.words[row.last() / 64] + 1);
    for (size_t check = 0; check < long_checks.size(); ++check) {
      if (long_checks[check].product(generator[index])) syndrome.flip(check);
    }
    section.syndrome = syndrome.words[0];
    // The checks of tail-biting see only the ends of a frame.
    if (4 * index >= count && 4 * index < 3 * count) inner.add(syndrome);
  }
  plan.has_long_checks = !long_checks.empty();
  plan.passing_chance = std::ldexp(1.0f, -int(inner.rank ? inner.rank : long_checks.size()));
}

}  // namespace prunebp
