// The likeliest codeword that differs from the received word in a few positions of a basis.
#pragma once

#include "search/bands.hpp"
#include "search/basis.hpp"
#include "search/rivals.hpp"
#include "search/sieve.hpp"

namespace prunebp {
namespace {

// A word's cost is the sum of |LLR| where it differs from the received one. The flips are tried
// from the cheapest up, so a loop ends once the flips alone cost as much as the best word so far.
class Search {
 public:
  Search(const Basis& basis, Memory& memory)
      : basis(basis),
        sieve(basis.free_count, basis.row_count, memory),
        keys(memory.take<int32_t>(sorted_size(basis.free_count))),
        floors(memory.take<float>(basis.free_count)),
        row_positions(memory.take<int32_t>(64 * basis.words)) {}

  // If a candidate costs less than `bound`, writes the best one to `codeword`. Returns the cost.
  float run(const float* costs, const uint8_t* received, float typical, int order, float bound,
            uint8_t* codeword) {
    rivals = nullptr;
    best = budget = bound;
    best_count = -1;
    try_flips(costs, received, typical, order);
    if (best_count >= 0) write(received, codeword);
    return best;
  }

  // Adds the candidates that the list wants. Returns the order up to which it has tried all.
  // It spares the flips that alone cost more than the cheapest word and `wanted_reach`.
  int list(const float* costs, const uint8_t* received, float typical, int order, Rivals& found,
           float wanted_reach = __builtin_inff()) {
    rivals = &found;
    reach = wanted_reach;
    follow_list();
    return try_flips(costs, received, typical, order);
  }

  bool wants_another_basis(int order) const { return is_inconclusive(order, 0.2f); }

  // From now on, searches end early when that limit is over, and their results then mean nothing.
  void heed(const TimeLimit* wanted) {
    time_limit = wanted;
    was_broken_off = false;
  }

  bool leaves_no_order_out = false, was_broken_off = false;
  // Among very many parity positions, the exact bound on the first band stops next to nothing.
  // But the word sent has few errors there, so a candidate's flips, and those with its errors in
  // that band, may be held to these shares of the whole band's cost.
  struct {
    float flips, with_band;
  } shares{};

 private:
  // Up to here even the highest order is quick, so it is never left out.
  static constexpr size_t small_dimension = 24;

  void follow_list() {
    best = rivals->limit();
    // However well a word fits, a light codeword may lie on positions that have all faded.
    budget = least(best, greatest(rivals->lowest_cost() + reach, rivals->width()));
  }

  int try_flips(const float* costs, const uint8_t* received, float typical, int order) {
    ceiling = 3 * typical;
    flips_cap = band_cap = __builtin_inff();
    begin(costs, received);
    offer(0, 0);
    has_flips = rank_flips(costs);
    if (has_flips) {
      strengthen_first_band(sieve, basis.free_count, ceiling, row_positions, syndrome);
      if (shares.flips) {
        const float band = cost_of_rows(Sieve::band_rows);
        flips_cap = shares.flips * band;
        band_cap = shares.with_band * band;
      }
      sieve.scale_to(band_limit());
      for (int count = 1; count <= order && size_t(count) <= basis.free_count; ++count) {
        const bool optional = count == order && count > 2 && basis.free_count > small_dimension;
        if (optional && !leaves_no_order_out && !is_inconclusive(count - 1, 0.17f))
          return count - 1;
        extend(0, count, 0, syndrome[0], 0);
      }
    }
    return order;
  }

  // Whether a word of more flips may well beat the best. That takes flips cheap enough, and a best
  // word that fits the parity positions not much better than the best of many random ones would:
  // that one costs a quarter to a third of all of them, and the word sent about an eighth.
  bool is_inconclusive(int order, float suspect_share) const {
    if (!has_flips || size_t(order) >= basis.free_count) return false;
    float cheapest = 0;
    for (int flip = 0; flip <= order; ++flip) cheapest += floors[flip];
    const float wanted = rivals ? rivals->urgent_limit() : best;
    return cheapest < wanted && wanted > suspect_share * cost_of_rows(basis.row_count);
  }

  float cost_of_rows(size_t count) const {
    Vector sums{};
    for (size_t row = 0; row < count; row += lanes)
      sums += clip(load(sieve.row_costs + row), ceiling);
    return sum_of_lanes(sums);
  }

  float band_limit() const { return least(best, band_cap); }
  float flips_limit() const { return least(budget, flips_cap); }

  // The parity errors of the word that agrees with the received one on the whole basis.
  void begin(const float* costs, const uint8_t* received) {
    for (size_t word = 0; word < basis.words; ++word) {
      uint64_t errors = 0;
      for (size_t column = 0; column < basis.free_count; ++column) {
        errors ^= basis.word_of(column, word) & -uint64_t(received[basis.free_positions[column]]);
      }
      float* const row_costs = sieve.row_costs + 64 * word;
      clear(reinterpret_cast<Vector*>(row_costs), 64 / lanes);
      for (size_t bit = 0, end = least<size_t>(basis.row_count - 64 * word, 64); bit < end; ++bit) {
        const int32_t position = basis.parity_positions[64 * word + bit];
        errors ^= uint64_t(received[position]) << bit;
        row_costs[bit] = costs[position];
      }
      syndrome[2 * word] = uint32_t(errors);
      syndrome[2 * word + 1] = uint32_t(errors >> 32);
    }
    __builtin_memcpy(row_positions, basis.parity_positions, basis.row_count * sizeof(int32_t));
  }

  // Hands the sieve the flips by rising cost. Returns whether any of them can pay.
  bool rank_flips(const float* costs) {
    const size_t count = basis.free_count, stride = sieve.stride;
    bool any = false;
    for (size_t column = 0; column < count; ++column) {
      const float cost = costs[basis.free_positions[column]];
      store(keys + column, cost);
      any |= cost < budget;
    }
    if (!any) return false;
    sort_into_keys(reinterpret_cast<Mask*>(keys), count);
    for (size_t flip = 0; flip < count; ++flip) store(floors + flip, keys[flip] & ~index_bits);
    for (size_t flip = 0; flip < count; ++flip) {
      sieve.flip_costs[flip] = costs[basis.free_positions[keys[flip] & index_bits]];
    }
    for (size_t flip = count; flip < stride; ++flip) sieve.flip_costs[flip] = __builtin_inff();
    for (size_t word = 0; word < basis.words; ++word) {
      uint32_t* const low = sieve.columns + 2 * word * stride;
      for (size_t flip = 0; flip < count; ++flip) {
        const uint64_t column = basis.word_of(keys[flip] & index_bits, word);
        low[flip] = uint32_t(column);
        low[stride + flip] = uint32_t(column >> 32);
      }
    }
    return true;
  }

  // With `made` flips chosen, tries every way to choose `left` more from `first` on. The last flip
  // is the dearest, as a whole block of those takes no longer than one.
  void extend(int made, int left, size_t first, uint32_t errors, float spent) {
    const Sieve::FirstBand band = sieve.first_band();
    if (left == 1) return sift(band, made, first, errors, spent);
    const float *const lows = floors, *const costs = sieve.flip_costs;
    const uint32_t* const columns = sieve.columns;
    for (size_t flip = first, end = basis.free_count - left; flip <= end; ++flip) {
      if (!(spent + lows[flip] + (left - 1) * lows[flip + 1] < flips_limit())) return;
      flips[made] = int32_t(flip);
      if (left == 2) {
        sift(band, made + 1, flip + 1, errors ^ columns[flip], spent + costs[flip]);
      } else {
        if (time_limit && (was_broken_off = time_limit->is_over())) return;
        extend(made + 1, left - 1, flip + 1, errors ^ columns[flip], spent + costs[flip]);
      }
    }
  }

  // Tries the last flip in whole blocks, from `start` on.
  PRUNEBP_INLINE void sift(Sieve::FirstBand band, int made, size_t start, uint32_t errors,
                           float spent) {
    size_t first = start / byte_lanes * byte_lanes;
    uint64_t wanted = ~uint64_t{} << start % byte_lanes;
    do {
      const Bytes sums = band.sums(first / byte_lanes, errors),
                  limit = sieve.limit(band_limit() - spent);
      if (__builtin_expect(below(sums, limit) & wanted, 0)) {
        examine(made, first, wanted, errors, spent);
      }
      first += byte_lanes;
      wanted = ~uint64_t{};
    } while (first < basis.free_count && spent + floors[first] < flips_limit());
  }

  __attribute__((noinline)) void examine(int made, size_t first, uint64_t wanted, uint32_t errors,
                                         float spent) {
    if (!(spent < best)) return;
    const Bytes limit = sieve.limit(band_limit() - spent);
    Bytes sums = sieve.first_band().sums(first / byte_lanes, errors);
    uint64_t passed = below(sums, limit) & wanted;
    for (size_t band = 1;
         best <= band_cap && band < sieve.bands && __builtin_popcountll(passed) > 3; ++band) {
      sums = sieve.later_band(sums, band, first / byte_lanes, errors_of(flips, made, band));
      passed &= below(sums, limit);
    }
    each_bit(passed, [&](int lane) {
      if (first + lane >= basis.free_count) return;
      flips[made] = int32_t(first + lane);
      offer(made + 1, spent + sieve.flip_costs[first + lane]);
    });
    if (best > 0 && sieve.is_coarse(best)) sieve.scale_to(best);
  }

  uint32_t errors_of(const int32_t* chosen, int count, size_t band) const {
    uint32_t errors = syndrome[band];
    const uint32_t* const columns = sieve.columns + band * sieve.stride;
    for (int index = 0; index < count; ++index) errors ^= columns[chosen[index]];
    return errors;
  }

  // Works out the exact cost of the first `count` flips, and keeps them if they are the best.
  void offer(int count, float spent) {
    const Bits lane_bits = (1 + Bits{}) << (Bits)lane_numbers();
    Vector sums{};
    for (size_t band = 0; band < sieve.bands; ++band) {
      const Bits errors = errors_of(flips, count, band) + Bits{};
      for (size_t row = 0; row < Sieve::band_rows; row += lanes) {
        const Mask costs = load<Mask>(sieve.row_costs + band * Sieve::band_rows + row);
        sums += (Vector)(costs & ((errors & (lane_bits << row)) != 0));
      }
    }
    const float cost = spent + sum_of_lanes(sums);
    if (!(cost < best)) return;
    if (rivals) {
      ErrorPattern pattern;
      each_error(flips, count, [&](int32_t position) { pattern.flip(position); });
      rivals->add(pattern, cost);
      return follow_list();
    }
    best = budget = cost;
    best_count = count;
    __builtin_memcpy(best_flips, flips, sizeof flips);
  }

  // Visits the positions at which the word of these flips differs from the received one.
  template <typename Visit>
  void each_error(const int32_t* chosen, int count, Visit visit) const {
    for (int index = 0; index < count; ++index) {
      visit(basis.free_positions[keys[chosen[index]] & index_bits]);
    }
    for (size_t band = 0; band < sieve.bands; ++band) {
      const int32_t* const positions = row_positions + band * Sieve::band_rows;
      each_bit(errors_of(chosen, count, band), [&](int row) { visit(positions[row]); });
    }
  }

  void write(const uint8_t* received, uint8_t* codeword) const {
    __builtin_memcpy(codeword, received, basis.free_count + basis.row_count);
    each_error(best_flips, best_count, [=](int32_t position) { codeword[position] ^= 1; });
  }

  const Basis& basis;
  const TimeLimit* time_limit = nullptr;
  Rivals* rivals = nullptr;  // if it lists, and `best` is then the list's limit
  Sieve sieve;
  int32_t* const keys;  // for each flip, its column in the low bits
  float* const floors;  // the flips' costs as the keys round them: never more, and rising
  int32_t* const row_positions;
  uint32_t syndrome[2 * Basis::most_words];
  int32_t flips[maximum_search_order] = {}, best_flips[maximum_search_order] = {};
  int best_count = -1;
  bool has_flips = false;
  float best = 0;
  float budget = 0, reach = 0;  // `budget` is for the flips alone, and at most `best`
  float flips_cap = 0, band_cap = 0;
  float ceiling = 0;  // a known bit among the parity positions says nothing of the noise
};

}  // namespace
}  // namespace prunebp
