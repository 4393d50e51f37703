// The vector type, and the few operations on it that differ between instruction sets.
#pragma once

#ifdef __SSE2__
#include <immintrin.h>
#elif defined(__aarch64__) && defined(__ARM_NEON) && PRUNEBP_LANES == 4
#include <arm_neon.h>
#define PRUNEBP_NEON
#endif

#include "memory.hpp"
#include "plan.hpp"

namespace prunebp {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

constexpr int lanes = PRUNEBP_LANES;
using Vector = float __attribute__((vector_size(4 * lanes), may_alias));
using Mask = int32_t __attribute__((vector_size(4 * lanes), may_alias));
using Bits = uint32_t __attribute__((vector_size(4 * lanes), may_alias));
using Four = float __attribute__((vector_size(16), aligned(4), may_alias));

// A hot loop's body must not become a call, whatever its size.
#define PRUNEBP_INLINE __attribute__((always_inline))

// A loop whose counter goes through this stays a plain loop. With only a few turns, that is quicker
// than the compiler's vectors or its call of memcpy.
PRUNEBP_INLINE inline size_t opaque(size_t counter) {
  asm("" : "+r"(counter));
  return counter;
}

inline Vector broadcast(float value) { return value - Vector{}; }

inline Mask lane_numbers() {
  Mask numbers{};
  for (int lane = 0; lane < lanes; ++lane) numbers[lane] = lane;
  return numbers;
}

template <typename Target = Vector, typename Number>
inline Target load(const Number* source) {
  Target value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

template <typename Number, typename Source>
inline void store(Number* target, Source value) {
  __builtin_memcpy(target, &value, sizeof value);
}

inline Vector gather(const float* values, const int32_t* indices) {
  Vector gathered{};
  for (int lane = 0; lane < lanes; lane += 2) {
    // Loads are scarcer than shifts.
    const uint64_t pair = load<uint64_t>(indices + lane);
    gathered[lane] = values[uint32_t(pair)];
    gathered[lane + 1] = values[pair >> 32];
  }
  return gathered;
}

inline void prefetch(const float* values, size_t count) {
  for (size_t index = 0; index < count; index += 16) __builtin_prefetch(values + index);
}

inline void clear(Vector* values, size_t count) {
  __builtin_memset(values, 0, count * sizeof(Vector));
}

constexpr size_t whole(size_t count, size_t unit) { return (count + unit - 1) / unit; }

struct Memory : Arena {
  template <typename Item = Vector>
  Item* take(size_t count) {
    return Arena::take<Item>(count);
  }
};

template <typename Numbers>
inline Numbers least(Numbers left, Numbers right) {
  return left < right ? left : right;
}

template <typename Numbers>
inline Numbers greatest(Numbers left, Numbers right) {
  return left > right ? left : right;
}

inline Vector magnitude(Vector value) { return (Vector)((Bits)value & 0x7fffffffu); }

// Positive floats are ordered like signed integers, and negative ones by size like unsigned
// integers. Each minimum is one instruction, which the compiler does not make of a float one.
inline Vector clip(Vector value, float limit) {
  return (Vector)least((Bits)least((Mask)value, (Mask)broadcast(limit)), (Bits)broadcast(-limit));
}

// The compiler may not fuse on its own: a frame must round alike on every path through the kernel.
// NEON could fuse, but as it is ARM gives the very numbers of x86's four lanes.
inline Vector multiply_add(Vector left, Vector right, Vector addend) {
#if defined(__AVX512F__) && PRUNEBP_LANES == 16
  return _mm512_fmadd_ps(left, right, addend);
#elif defined(__FMA__) && PRUNEBP_LANES == 8
  return _mm256_fmadd_ps(left, right, addend);
#else
  return left * right + addend;
#endif
}

inline Vector multiply_add(float left, Vector right, Vector addend) {
  return multiply_add(broadcast(left), right, addend);
}

inline Vector square_root(Vector value) {
#if defined(__AVX512F__) && PRUNEBP_LANES == 16
  return _mm512_maskz_sqrt_ps(0xffff, value);
#elif defined(__AVX__) && PRUNEBP_LANES == 8
  return _mm256_sqrt_ps(value);
#elif defined(__SSE2__) && PRUNEBP_LANES == 4
  return _mm_sqrt_ps(value);
#elif defined(PRUNEBP_NEON)
  return vsqrtq_f32(value);
#else
  for (int lane = 0; lane < lanes; ++lane) value[lane] = __builtin_sqrtf(value[lane]);
  return value;
#endif
}

inline float* numbers(Vector* values) { return reinterpret_cast<float*>(values); }

// Bit i is the sign of lane i.
inline uint32_t signs(Mask mask) {
#if defined(__AVX512DQ__) && PRUNEBP_LANES == 16
  return _mm512_movepi32_mask((__m512i)mask);
#elif defined(__AVX__) && PRUNEBP_LANES == 8
  return _mm256_movemask_ps((__m256)mask);
#elif defined(__SSE2__) && PRUNEBP_LANES == 4
  return _mm_movemask_ps((__m128)mask);
#elif defined(PRUNEBP_NEON)
  return vaddvq_u32((uint32x4_t)((mask < 0) & Mask{1, 2, 4, 8}));
#else
  uint32_t bits = 0;
  for (int lane = 0; lane < lanes; ++lane) bits |= uint32_t(mask[lane] < 0) << lane;
  return bits;
#endif
}

// Lane i of the result is lane sources[i] of the value.
template <typename Numbers, typename Sources>
inline Numbers permuted(Numbers value, Sources sources) {
#ifdef __clang__
  Numbers result{};
  for (size_t lane = 0; lane < sizeof value / sizeof value[0]; ++lane) {
    result[lane] = value[sources[lane]];
  }
  return result;
#else
  return __builtin_shuffle(value, sources);
#endif
}

#ifdef PRUNEBP_NEON
// NEON only looks up bytes, and the compilers would move one lane at a time.
inline Vector permuted(Vector value, Mask sources) {
  return (Vector)vqtbl1q_u8((uint8x16_t)value, (uint8x16_t)(sources * 0x04040404 + 0x03020100));
}
#endif

template <int... sources>
inline Four mixed(Four left, Four right) {
#ifdef __clang__
  return __builtin_shufflevector(left, right, sources...);
#else
  typedef int32_t Sources __attribute__((vector_size(16)));
  return __builtin_shuffle(left, right, Sources{sources...});
#endif
}

inline void transpose(Four (&rows)[4]) {
  const Four low_upper = mixed<0, 4, 1, 5>(rows[0], rows[1]);
  const Four high_upper = mixed<2, 6, 3, 7>(rows[0], rows[1]);
  const Four low_lower = mixed<0, 4, 1, 5>(rows[2], rows[3]);
  const Four high_lower = mixed<2, 6, 3, 7>(rows[2], rows[3]);
  rows[0] = mixed<0, 1, 4, 5>(low_upper, low_lower);
  rows[1] = mixed<2, 3, 6, 7>(low_upper, low_lower);
  rows[2] = mixed<0, 1, 4, 5>(high_upper, high_lower);
  rows[3] = mixed<2, 3, 6, 7>(high_upper, high_lower);
}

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

// Of 32 values, those whose bits are set. It leaves the lanes to be added.
PRUNEBP_INLINE inline Vector sum_where(uint32_t chosen, const float* values) {
  const Bits lane_bits = (1 + Bits{}) << (Bits)lane_numbers();
  Vector sums{};
  for (int first = 0; first < 32; first += lanes)
    sums += (Vector)(load<Mask>(values + first) & ((chosen & lane_bits << first) != 0));
  return sums;
}

// Calls `visit` with the number of each bit that is set.
template <typename Visit>
PRUNEBP_INLINE inline void each_bit(uint64_t bits, Visit visit) {
  for (; bits; bits &= bits - 1) visit(__builtin_ctzll(bits));
}

}  // namespace
}  // namespace prunebp
