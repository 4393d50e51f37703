// The vector type, one frame a lane, and the two transcendental functions of sum-product.
#pragma once

#include "plan.hpp"

namespace prunebp {
namespace {

constexpr int lanes = PRUNEBP_LANES;
using Vector = float __attribute__((vector_size(4 * lanes), may_alias));
using Mask = int32_t __attribute__((vector_size(4 * lanes)));
using Bits = uint32_t __attribute__((vector_size(4 * lanes)));

constexpr float ln2 = 0.693147180559945f;

inline Vector broadcast(float value) { return value - Vector{}; }

inline Vector load(const float* source) {
  Vector value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

inline void store(float* target, Vector value) { __builtin_memcpy(target, &value, sizeof value); }

inline void clear(Vector* values, size_t count) {
  __builtin_memset(values, 0, count * sizeof(Vector));
}

// Hands out the next `count` vectors of a block of memory.
inline Vector* take(Vector*& memory, size_t count) {
  Vector* taken = memory;
  memory += count;
  return taken;
}

// Positive floats are ordered like signed integers, and negative ones by size like unsigned
// integers. Each minimum is one instruction, which the compiler does not make of a float one.
inline Vector clip(Vector value, float limit) {
  const Mask upper = (Mask)broadcast(limit);
  const Bits lower = (Bits)broadcast(-limit);
  const Bits bits = (Bits)((Mask)value < upper ? (Mask)value : upper);
  return (Vector)(bits < lower ? bits : lower);
}

using Four = float __attribute__((vector_size(16), aligned(4), may_alias));

inline Four folded(Vector value) {
  Four parts[lanes / 4];
  __builtin_memcpy(parts, &value, sizeof value);
  for (int part = 1; part < lanes / 4; ++part) parts[0] += parts[part];
  return parts[0];
}

inline float sum_of_lanes(Vector value) {
  const Four parts = folded(value);
  return (parts[0] + parts[2]) + (parts[1] + parts[3]);
}

// Adds each vector's sum of lanes to its total. Four at a time, they share their shuffles.
inline void add_sums_of_lanes(const Vector* values, int32_t count, float* totals) {
  const auto pair_up = [](Four left, Four right) {
    return __builtin_shufflevector(left, right, 0, 2, 4, 6) +
           __builtin_shufflevector(left, right, 1, 3, 5, 7);
  };
  for (; count >= 4; count -= 4, values += 4, totals += 4) {
    *reinterpret_cast<Four*>(totals) += pair_up(pair_up(folded(values[0]), folded(values[1])),
                                                pair_up(folded(values[2]), folded(values[3])));
  }
  while (count-- > 0) *totals++ += sum_of_lanes(*values++);
}

// tanh(x / 2) = (e^x - 1) / (e^x + 1), within 2e-7 and never above 1 in size.
// With e^x = 2^k e^r and |r| <= ln(2) / 2, the (3, 3) Pade fraction for e^r is off by at most
// r^7 / 100800 = 6e-9, and its division merges with that of tanh.
inline Vector tanh_half(Vector x) {
  constexpr float rounder = 0x1.8p23f;  // adding it leaves the nearest integer in the low bits
  x = clip(x, 20.0f);
  const Vector rounded = x * (1 / ln2) + rounder;
  const Vector r = x - (rounded - rounder) * ln2;
  const Vector square = r * r;
  const Vector even = square * 0.1f + 1.0f;
  const Vector odd = r * (square * (1.0f / 120) + 0.5f);
  const Vector above = (Vector)((Bits)(even + odd) + ((Bits)rounded << 23));
  const Vector below = even - odd;
  return (above - below) / (above + below);
}

// 2 atanh(p) = ln(a / b) with a = 1 + p and b = 1 - p, for |p| < 1, within 2e-7 (1 + result).
// Moving k powers of two out of a / b leaves s = (a - b) / (a + b) below 0.21 in size, where
// the series of atanh is off by at most 2 s^9 / 9 = 2e-7 after four terms.
inline Vector twice_atanh(Vector p) {
  const Vector b = 1.0f - p;
  Vector a = 1.0f + p;
  const Bits exponent = ((Bits)a - (Bits)b + 0x00400000u) & 0xff800000u;
  a = (Vector)((Bits)a - exponent);
  const Vector s = (a - b) / (a + b);
  const Vector square = s * s;
  const Vector series = ((square * (2.0f / 7) + 2.0f / 5) * square + 2.0f / 3) * square + 2.0f;
  return s * series + __builtin_convertvector((Mask)exponent, Vector) * (ln2 * 0x1p-23f);
}

}  // namespace
}  // namespace prunebp
