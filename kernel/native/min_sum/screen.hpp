// A first look at a tile's codewords, which clears those that no rival is likely to be near.
// As core/channel/screen.py.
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
  const uint16_t step = uint16_t(screen.step);
  const int16_t start = int16_t(screen.start);
  constexpr size_t run = 32;
  LongProduct products[4];
  Vector highest[4] = {};
  for (size_t first = 0; first < length; first += run) {
    Vector parts[4] = {broadcast(1), broadcast(1), broadcast(1), broadcast(1)};
    const size_t end = least(first + run, length);
#pragma GCC unroll 4
    for (size_t row = first; row < end; ++row) {
      const Widened agreement = widened(with_sign(channel[row], words[row]), step);
      const Bits even = (Bits)(start - agreement.even);
      const Bits odd = (Bits)(start - agreement.odd);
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

// The lanes with so many faded words that a light codeword could lie on those alone. The sum above
// is a mean over all codes of a kind, and so cannot see that.
inline SignedBytes too_faded(const Screen& screen, const SignedBytes* channel, size_t length) {
  const Bytes size = repeated(uint8_t(screen.faded_size));
  Bytes counts{};
  for (size_t first = 0; first < length; first += 128) {
    Bytes part{};
#pragma GCC unroll 4
    for (size_t row = first, end = least(first + 128, length); row < end; ++row) {
      part = magnitude(channel[row]) <= size ? part + 1 : part;
    }
    counts = saturated_sum(counts, part);
  }
  return counts > repeated(uint8_t(screen.most_faded));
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
  return signs((SignedBytes)cleared & ~too_faded(screen, channel, length));
}

// The lanes in which a sample of the words has more sizes than hard decisions can have: one within
// a rounding, 0 for punctured bits, and one of at least eight times as much for known bits.
inline uint64_t surely_soft(const SignedBytes* channel, size_t length) {
  const size_t step = greatest<size_t>(length / 12, 1) | 1;
  Bytes lowest = repeated(126), highest{};
  for (size_t row = 0; row < length; row += step) {
    lowest = least(lowest, magnitude(channel[row]) - 1);
    highest = greatest(highest, magnitude(channel[row]));
  }
  const Bytes doubled = saturated_sum(lowest, lowest), above = lowest + 3;
  const Bytes under = least(greatest(highest, saturated_sum(doubled, doubled)), repeated(127));
  SignedBytes between{};
  for (size_t row = 0; row < length; row += step) {
    between |= (magnitude(channel[row]) > above) & (magnitude(channel[row]) < under);
  }
  return signs(between);
}

}  // namespace
}  // namespace prunebp
