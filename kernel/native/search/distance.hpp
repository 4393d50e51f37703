// How far a word lies from the received one, in a frame's typical LLRs. As `distance` in Python.
#pragma once

#include "vector/levels.hpp"

namespace prunebp {
namespace {

constexpr float outlier = 64;  // repeats core/limits.py

inline int32_t total(Mask terms) {
  return int32_t(sum_of_lanes(__builtin_convertvector(terms, Vector)));
}

// Clears most valid frames in one pass. It may fail to, but never clears one that is in doubt.
inline bool is_clearly_near(const Reprocessing& task, const Frames& frames, int64_t frame) {
  const size_t length = task.length;
  if (length < lanes) return false;
  const float* const values = frames.llr + frame * length;
  const float* const posterior = frames.posterior + frame * length;
  Vector sizes{}, wrong{};
  Mask exponents{}, largest{};
  const auto add = [&](size_t first, Mask counted) PRUNEBP_INLINE {
    const Mask value = load<Mask>(values + first), size = value & counted;
    sizes += (Vector)size;
    wrong += (Vector)(size & (value ^ load<Mask>(posterior + first)) >> 31);
    exponents += size >> 23;
    largest = greatest(largest, size);
  };
  size_t first = 0;
  for (; first + lanes <= length; first += lanes) add(first, INT32_MAX + Mask{});
  const Mask unseen = lane_numbers() >= int32_t(lanes - length % lanes);
  if (first < length) add(length - lanes, unseen & INT32_MAX);
  const int32_t middle = total(exponents) / int32_t(length);
  const float ordinary = least(outlier * ((Vector)((middle << 23) + Mask{}))[0], known_llr);
  return !signs(~((Vector)largest < ordinary)) &&
         sum_of_lanes(wrong) * length < 0.999f * float(task.doubt) * sum_of_lanes(sizes);
}

// The sum of |LLR| where the beliefs contradict it.
inline float cost_of(const Vector* beliefs, const Vector* llr, size_t vectors) {
  Vector sums{};
  for (size_t part = 0; part < vectors; ++part) {
    const Mask differs = ((Mask)llr[part] ^ (Mask)beliefs[part]) >> 31;
    sums += (Vector)((Mask)magnitude(llr[part]) & differs);
  }
  return sum_of_lanes(sums);
}

// Scales the values by a power of two, `unit`, to a geometric mean near 1, and turns NaN into 0.
// Returns their mean size, without the punctured bits and those so large that they must be known.
inline float normalise(Vector* values, size_t vectors, float* unit) {
  Mask exponents{}, count{};
  // A frame of known bits alone is one of hard decisions.
  for (const float known : {known_llr, 2 * maximum_llr}) {
    for (size_t part = 0; part < vectors; ++part) {
      const Vector size = magnitude(values[part]);
      const Mask ordinary = (size > 0) & (size < known);
      exponents += (Mask)size >> 23 & ordinary;
      count -= ordinary;
    }
    if (signs(count > 0)) break;
  }
  const int32_t exponent = total(count) ? total(exponents) / total(count) : 127;
  const Vector factor = (Vector)(((254 - exponent) << 23) + Mask{});
  *unit = factor[0];
  Vector sums{};
  count = Mask{};
  for (size_t part = 0; part < vectors; ++part) {
    const Mask present = magnitude(values[part]) > 0;
    values[part] = (Vector)((Mask)clip(values[part] * factor, maximum_llr) & present);
    const Vector size = magnitude(values[part]);
    const Mask ordinary = present & (size < outlier);
    sums += (Vector)((Mask)size & ordinary);
    count -= ordinary;
  }
  return total(count) ? sum_of_lanes(sums) / total(count) : 1;
}

}  // namespace
}  // namespace prunebp
