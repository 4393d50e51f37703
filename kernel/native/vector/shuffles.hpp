// Rearranging the lanes of vectors, in patterns that are known at compile time.
#pragma once

#include <utility>

#include "vector/vector.hpp"

namespace prunebp {
namespace {

template <typename Numbers, typename Source, size_t... lane>
PRUNEBP_INLINE inline Numbers shuffled(Numbers left, Numbers right, Source source,
                                       std::index_sequence<lane...>) {
#ifdef __clang__
  return __builtin_shufflevector(left, right, source(lane)...);
#else
  using Sources = decltype(left < right);
  using Index = std::remove_reference_t<decltype(Sources{}[0])>;
  return __builtin_shuffle(left, right, Sources{Index(source(lane))...});
#endif
}

// Lane i is lane `source(i)` of the two vectors end to end.
template <typename Numbers, typename Source>
PRUNEBP_INLINE inline Numbers shuffled(Numbers left, Numbers right, Source source) {
  return shuffled(left, right, source, std::make_index_sequence<sizeof left / sizeof left[0]>{});
}

// Swaps the odd runs of `run` lanes in `left` with the even runs in `right`.
template <size_t run, typename Numbers>
PRUNEBP_INLINE inline void swap_runs(Numbers& left, Numbers& right) {
  constexpr size_t count = sizeof left / sizeof left[0];
  const Numbers low =
      shuffled(left, right, [](size_t lane) { return lane & run ? count + lane - run : lane; });
  right = shuffled(left, right, [](size_t lane) { return lane & run ? count + lane : lane + run; });
  left = low;
}

// Swaps rows and lanes.
template <size_t run = 1, typename Numbers, size_t count>
PRUNEBP_INLINE inline void transpose(Numbers (&rows)[count]) {
#pragma GCC unroll 16
  for (size_t row = 0; row < count; ++row) {
    if (!(row & run)) swap_runs<run>(rows[row], rows[row + run]);
  }
  if constexpr (2 * run < count) transpose<2 * run>(rows);
}

// Interleaves the lanes of two vectors within each 16 bytes, which one instruction does.
template <typename Numbers>
PRUNEBP_INLINE inline void interleave(Numbers& left, Numbers& right) {
  constexpr size_t count = sizeof left / sizeof left[0], block = 16 / sizeof left[0];
  const Numbers low = shuffled(left, right, [](size_t lane) {
    return lane % 2 * count + lane / block * block + lane % block / 2;
  });
  right = shuffled(left, right, [](size_t lane) {
    return lane % 2 * count + lane / block * block + (lane % block + block) / 2;
  });
  left = low;
}

// Lane i combines all lanes of `rows[i]`. It spoils the rows.
template <size_t run = lanes / 2, typename Numbers, typename Combine>
PRUNEBP_INLINE inline Numbers combine_rows(Numbers* rows, Combine combine) {
#pragma GCC unroll 8
  for (size_t row = 0; row < run; ++row) {
    swap_runs<run>(rows[row], rows[row + run]);
    rows[row] = combine(rows[row], rows[row + run]);
  }
  if constexpr (run > 1) return combine_rows<run / 2>(rows, combine);
  return rows[0];
}

// Every lane combines all lanes.
template <size_t run = lanes / 2, typename Numbers, typename Combine>
PRUNEBP_INLINE inline Numbers combine_lanes(Numbers values, Combine combine) {
  values = combine(values, shuffled(values, values, [](size_t lane) { return lane ^ run; }));
  if constexpr (run > 1) return combine_lanes<run / 2>(values, combine);
  return values;
}

constexpr auto adding = [](auto left, auto right) { return left + right; };
constexpr auto keeping_least = [](auto left, auto right) { return least(left, right); };
constexpr auto keeping_greatest = [](auto left, auto right) { return greatest(left, right); };

}  // namespace
}  // namespace prunebp
