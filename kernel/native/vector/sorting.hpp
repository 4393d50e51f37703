// Ranking the positions of a frame, with a bitonic network on vectors.
#pragma once

#include "vector/vector.hpp"

namespace prunebp {
namespace {

// A key is a float's bits in the order of signed integers, with an index in place of the lowest.
constexpr int32_t index_bits = maximum_search_length - 1;

inline size_t sorted_size(size_t count) {
  size_t size = lanes;
  while (size < count) size *= 2;
  return size;
}

template <int pattern>
inline Mask partners(Mask keys) {
  return (Mask)permuted((Vector)keys, lane_numbers() ^ pattern);
}

// Orders each lane i with the lane i ^ pattern, and goes on with ever nearer pairs.
template <int pattern, int distance>
inline Mask merge_lanes(Mask keys) {
  const Mask others = partners<pattern>(keys);
  keys = (lane_numbers() & distance) != 0 ? greatest(keys, others) : least(keys, others);
  if constexpr (distance > 1) return merge_lanes<distance / 2, distance / 2>(keys);
  return keys;
}

template <int size = lanes>
inline Mask sort_lanes(Mask keys) {
  if constexpr (size > 2) keys = sort_lanes<size / 2>(keys);
  return merge_lanes<size - 1, size / 2>(keys);
}

// Turns `count` floats into rising keys, in place. The array has room for `sorted_size(count)`.
inline void sort_into_keys(Mask* keys, size_t count) {
  const size_t vectors = sorted_size(count) / lanes;
  for (size_t part = 0; part < vectors; ++part) {
    const Mask numbers = lane_numbers() + int32_t(part * lanes);
    const Mask ordered = keys[part] ^ (Mask)((Bits)(keys[part] >> 31) >> 1);
    const Mask key = (ordered & ~index_bits) | numbers;
    keys[part] = sort_lanes(numbers < int32_t(count) ? key : INT32_MAX + Mask{});
  }
  for (size_t run = 1; run < vectors; run *= 2) {
    for (size_t pair = 0; pair < vectors / 2; ++pair) {
      const size_t first = pair + (pair & -run), second = first ^ (2 * run - 1);
      const Mask left = keys[first], right = partners<lanes - 1>(keys[second]);
      keys[first] = least(left, right);
      keys[second] = partners<lanes - 1>(greatest(left, right));
    }
    for (size_t distance = run / 2; distance > 0; distance /= 2) {
      for (size_t pair = 0; pair < vectors / 2; ++pair) {
        const size_t first = pair + (pair & -distance);
        const Mask left = keys[first], right = keys[first + distance];
        keys[first] = least(left, right);
        keys[first + distance] = greatest(left, right);
      }
    }
    for (size_t part = 0; part < vectors; ++part) {
      keys[part] = merge_lanes<lanes / 2, lanes / 2>(keys[part]);
    }
  }
}

}  // namespace
}  // namespace prunebp
