// A first look at a tile's codewords, which clears those that no rival is likely to be near.
// As core/screen.py.
#pragma once

#include "vector/bytes.hpp"
#include "vector/exponential.hpp"

namespace prunebp {
namespace {

// The product over a frame of 1 + tilt * (the odds that the word's bit is wrong), in each lane.
// Lane i of `logarithms[j]` is its binary logarithm for the tile's lane 4 i + j.
inline void sum_flips(const Screen& screen, const SignedBytes* channel, const SignedBytes* words,
                      size_t length, Vector (&logarithms)[4]) {
  // A float's upper half is about 128 times its logarithm, so a product of integers makes the odds.
  const Shorts step = int16_t(screen.step) + Shorts{}, start = int16_t(screen.start) + Shorts{};
  constexpr size_t run = 32;
  LongProduct products[4];
  Vector highest[4] = {};
  for (size_t first = 0; first < length; first += run) {
    Vector parts[4] = {broadcast(1), broadcast(1), broadcast(1), broadcast(1)};
    const size_t end = least(first + run, length);
#pragma GCC unroll 4
    for (size_t row = first; row < end; ++row) {
      const Widened agreement = widened(with_sign(channel[row], words[row]));
      const Bits even = (Bits)(start - agreement.even * step);
      const Bits odd = (Bits)(start - agreement.odd * step);
      const Bits odds[4] = {even << 16, odd << 16, even & 0xffff0000, odd & 0xffff0000};
      for (int index = 0; index < 4; ++index) {
        parts[index] = multiply_add(parts[index], (Vector)odds[index], parts[index]);
      }
    }
    for (int index = 0; index < 4; ++index) {
      highest[index] = greatest(highest[index], parts[index]);
      products[index].multiply(parts[index]);
    }
  }
  for (int index = 0; index < 4; ++index) {
    const Vector logarithm = products[index].binary_logarithm();
    logarithms[index] = highest[index] < 0x1p126f ? logarithm : broadcast(maximum_llr);
  }
}

// Writes each lane's confidence. Returns the lanes whose odds are so low that it stands.
inline uint64_t screen_tile(const Screen& screen, const SignedBytes* channel,
                            const SignedBytes* words, size_t length, float* confidence) {
  Vector logarithms[4], found[4];
  sum_flips(screen, channel, words, length, logarithms);
  Bits cleared{};
  for (int index = 0; index < 4; ++index) {
    const Vector odds = screen.intercept + screen.slope * logarithms[index];
    cleared |= (Bits)(odds < screen.limit) & 0xffu << 8 * index;
    found[index] = 1 / (1 + power_of_two(clip(odds, 100)));
  }
  interleave(found[0], found[2]);
  interleave(found[1], found[3]);
  interleave(found[0], found[1]);
  interleave(found[2], found[3]);
  for (int block = 0; block < lanes / 4; ++block) {
    for (int index = 0; index < 4; ++index) {
      __builtin_memcpy(confidence + 16 * block + 4 * index, numbers(found + index) + 4 * block, 16);
    }
  }
  return signs((SignedBytes)cleared);
}

// The lanes whose first words have a size between their least and their greatest, as hard
// decisions, with or without punctured bits, never have.
inline uint64_t surely_soft(const SignedBytes* channel, size_t length) {
  const size_t count = least<size_t>(length, 12);
  Bytes lowest = repeated(255), highest{};
  for (size_t row = 0; row < count; ++row) {
    lowest = least(lowest, magnitude(channel[row]) - 1);
    highest = greatest(highest, magnitude(channel[row]));
  }
  // Hard decisions may differ by 1%, and known bits among themselves as they like.
  const Bytes above = saturated_sum(lowest, repeated(3)), under = least(highest, repeated(80));
  SignedBytes between{};
  for (size_t row = 0; row < count; ++row) {
    between |= (magnitude(channel[row]) > above) & (magnitude(channel[row]) < under);
  }
  return signs(between);
}

}  // namespace
}  // namespace prunebp
