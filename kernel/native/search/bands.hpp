// Choosing the parity positions that the sieve looks at first.
#pragma once

#include "search/sieve.hpp"

namespace prunebp {
namespace {

constexpr size_t band_vectors = Sieve::band_rows / lanes;

// What each row of a band does to tell candidates apart: its cost, unless few flips change it.
// The most reliable rows of a sparse code are of that kind.
inline void weigh_rows(const Sieve& sieve, size_t flips, float ceiling, size_t band,
                       Vector* worth) {
  constexpr size_t sample = 16, usual = 5;
  const size_t step = greatest<size_t>(flips / (2 * sample), 1), end = least(sample * step, flips);
  const uint32_t* const columns = sieve.columns + band * sieve.stride;
  for (size_t row = 0; row < Sieve::band_rows; row += lanes) {
    const Bits own = (1 + Bits{}) << (Bits)(lane_numbers() + int32_t(row));
    Vector changes{};
    for (size_t flip = 0; flip < end; flip += step) {
      changes = (columns[flip] & own) != 0 ? changes + 1 : changes;
    }
    const Vector costs = load(sieve.row_costs + band * Sieve::band_rows + row);
    worth[row / lanes] = least(costs, broadcast(ceiling)) * least(changes, broadcast(usual));
  }
}

template <typename Number>
inline void swap_where(Mask chosen, Number* first, Number* second) {
  const Mask changes = (load<Mask>(first) ^ load<Mask>(second)) & chosen;
  store(first, load<Mask>(first) ^ changes);
  store(second, load<Mask>(second) ^ changes);
}

// Swaps each row of the first band with its like in another, if that is worth more. The rows'
// positions and errors move with them. No cost counts for more than `ceiling`.
inline void strengthen_first_band(Sieve& sieve, size_t flips, float ceiling, int32_t* positions,
                                  uint32_t* syndrome) {
  if (sieve.bands < 2) return;
  Vector first_worth[band_vectors], worth[band_vectors];
  weigh_rows(sieve, flips, ceiling, 0, first_worth);
  for (size_t band = 1; band < sieve.bands; ++band) {
    weigh_rows(sieve, flips, ceiling, band, worth);
    uint32_t swapped = 0;
    for (size_t part = 0; part < band_vectors; ++part) {
      const size_t row = part * lanes, other = band * Sieve::band_rows + row;
      const Mask chosen = worth[part] > first_worth[part];
      first_worth[part] = greatest(first_worth[part], worth[part]);
      swap_where(chosen, sieve.row_costs + row, sieve.row_costs + other);
      swap_where(chosen, positions + row, positions + other);
      swapped |= signs(chosen) << row;
    }
    for (size_t flip = 0; flip < sieve.stride; flip += lanes) {
      uint32_t* const columns = sieve.columns + flip;
      swap_where(int32_t(swapped) + Mask{}, columns, columns + band * sieve.stride);
    }
    const uint32_t changes = (syndrome[0] ^ syndrome[band]) & swapped;
    syndrome[0] ^= changes;
    syndrome[band] ^= changes;
  }
}

}  // namespace
}  // namespace prunebp
