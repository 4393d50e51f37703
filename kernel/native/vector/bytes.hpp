// Vectors of bytes, and the operations on them that differ between instruction sets.
#pragma once

#include "vector/shuffles.hpp"

namespace prunebp {
namespace {

constexpr int byte_lanes = 4 * lanes;
using Bytes = uint8_t __attribute__((vector_size(byte_lanes), may_alias));
using SignedBytes = int8_t __attribute__((vector_size(byte_lanes), may_alias));
using Shorts = int16_t __attribute__((vector_size(byte_lanes), may_alias));
using UnsignedShorts = uint16_t __attribute__((vector_size(byte_lanes), may_alias));
using Longs = uint64_t __attribute__((vector_size(byte_lanes), may_alias));

// An x86 instruction has the same name in every width, but for its prefix.
#if defined(__AVX512BW__) && PRUNEBP_LANES == 16
#define PRUNEBP_X86_BITS 512
#define PRUNEBP_X86(name) _mm512_##name
using Native = __m512i;
#elif defined(__AVX2__) && PRUNEBP_LANES == 8
#define PRUNEBP_X86_BITS 256
#define PRUNEBP_X86(name) _mm256_##name
using Native = __m256i;
#elif defined(__SSE2__) && PRUNEBP_LANES == 4
#define PRUNEBP_X86_BITS 128
#define PRUNEBP_X86(name) _mm_##name
using Native = __m128i;
#endif

// Makes the compiler work a value out here. It would put a long chain of minima off until its end,
// and run out of registers for their operands.
template <typename Numbers>
PRUNEBP_INLINE inline Numbers pinned(Numbers value) {
#ifdef PRUNEBP_X86
  asm("" : "+v"(value));
#elif defined(PRUNEBP_NEON)
  asm("" : "+w"(value));
#endif
  return value;
}

inline Bytes repeated(uint8_t value) { return value + Bytes{}; }

#ifdef PRUNEBP_NEON
// Bit i is lane i of a comparison. NEON has no instruction for it, so each lane keeps its own bit,
// the two halves pair up, and the pairs are added.
inline uint64_t bits_of(SignedBytes holds) {
  const auto own = (uint8x16_t)((Longs)holds & 0x8040201008040201);
  return vaddvq_u16((uint16x8_t)vzip1q_u8(own, vextq_u8(own, own, 8)));
}
#endif

// Bit i is the sign of lane i.
inline uint64_t signs(SignedBytes values) {
#if PRUNEBP_X86_BITS == 512
  return _mm512_movepi8_mask((Native)values);
#elif defined(PRUNEBP_X86)
  return uint32_t(PRUNEBP_X86(movemask_epi8)((Native)values));
#elif defined(PRUNEBP_NEON)
  return bits_of(values < 0);
#else
  uint64_t bits = 0;
  for (int lane = 0; lane < byte_lanes; ++lane) bits |= uint64_t(values[lane] < 0) << lane;
  return bits;
#endif
}

// Bit i says that lane i of `values` is below that of `limits`.
inline uint64_t below(Bytes values, Bytes limits) {
#if PRUNEBP_X86_BITS == 512
  return _mm512_cmplt_epu8_mask((Native)values, (Native)limits);
#elif defined(PRUNEBP_NEON)
  return bits_of(values < limits);
#else
  return signs((SignedBytes)(greatest(values, limits) == values)) ^
         ~uint64_t{} >> (64 - byte_lanes);
#endif
}

// Lane i is bit i.
inline Bytes spread(uint64_t bits) {
#if PRUNEBP_X86_BITS == 512
  return (Bytes)_mm512_maskz_set1_epi8(bits, 1);
#else
  const Bytes copies = (Bytes)(bits + Longs{});
  const auto owner = [](size_t lane) { return lane / 16 * 16 + lane / 8; };
  const Bytes own = (Bytes)(0x8040201008040201 + Longs{});
  return least(shuffled(copies, copies, owner) & own, repeated(1));
#endif
}

inline Bytes saturated_sum(Bytes left, Bytes right) {
#ifdef PRUNEBP_X86
  return (Bytes)PRUNEBP_X86(adds_epu8)((Native)left, (Native)right);
#elif defined(PRUNEBP_NEON)
  return vqaddq_u8(left, right);
#else
  return left + least(right, ~left);
#endif
}

inline SignedBytes saturated_sum(SignedBytes left, SignedBytes right) {
#ifdef PRUNEBP_X86
  return (SignedBytes)PRUNEBP_X86(adds_epi8)((Native)left, (Native)right);
#elif defined(PRUNEBP_NEON)
  return vqaddq_s8(left, right);
#else
  const SignedBytes sum = (SignedBytes)((Bytes)left + (Bytes)right);
  return ((left ^ sum) & (right ^ sum)) < 0 ? (left >> 7) ^ 127 : sum;
#endif
}

// `right` is not -128.
inline SignedBytes saturated_difference(SignedBytes left, SignedBytes right) {
#ifdef PRUNEBP_X86
  return (SignedBytes)PRUNEBP_X86(subs_epi8)((Native)left, (Native)right);
#elif defined(PRUNEBP_NEON)
  return vqsubq_s8(left, right);
#else
  return saturated_sum(left, -right);
#endif
}

inline Bytes magnitude(SignedBytes values) {
#if PRUNEBP_X86_BITS >= 256
  return (Bytes)PRUNEBP_X86(abs_epi8)((Native)values);
#elif defined(PRUNEBP_NEON)
  return (Bytes)vabsq_s8(values);
#else
  return least((Bytes)values, -(Bytes)values);
#endif
}

// The values, negated where `signs` is negative.
inline SignedBytes with_sign(SignedBytes values, SignedBytes signs) {
#if PRUNEBP_X86_BITS == 512
  const __mmask64 negative = _mm512_movepi8_mask((Native)signs);
  return (SignedBytes)_mm512_mask_sub_epi8((Native)values, negative, Native{}, (Native)values);
#elif PRUNEBP_X86_BITS == 256
  return (SignedBytes)_mm256_sign_epi8((Native)values, (Native)(signs | 1));
#else
  return (values ^ (signs < 0)) - (signs < 0);
#endif
}

inline SignedBytes symmetric(SignedBytes values) { return greatest(values, -127 + SignedBytes{}); }

// Of a table of 16, the entries that the low four bits name, or 0 where an index is negative.
inline Bytes look_up(const uint8_t* table, SignedBytes indices) {
#if PRUNEBP_X86_BITS == 512
  const Native copies = _mm512_maskz_broadcast_i32x4(0xffff, load<__m128i>(table));
  return (Bytes)_mm512_shuffle_epi8(copies, (Native)indices);
#elif PRUNEBP_X86_BITS == 256
  const Native copies = _mm256_broadcastsi128_si256(load<__m128i>(table));
  return (Bytes)_mm256_shuffle_epi8(copies, (Native)indices);
#elif defined(PRUNEBP_NEON)
  return vqtbl1q_u8(vld1q_u8(table), (Bytes)indices & 0x8f);  // an index beyond 15 gives 0
#else
  Bytes entries{};
  __builtin_memcpy(&entries, table, 16);
  return permuted(entries, (Bytes)indices & 15) & (Bytes)(indices >= 0);
#endif
}

// Arithmetic that needs 16 bits takes the even and the odd lanes apart.
struct Widened {
  Shorts even, odd;
};

inline Widened widened(SignedBytes values) {
  return {(Shorts)((UnsignedShorts)values << 8) >> 8, (Shorts)values >> 8};
}

// The same, times a factor of at most 127.
inline Widened widened(SignedBytes values, uint16_t factor) {
#if PRUNEBP_X86_BITS >= 256
  const auto times = [=](uint16_t pair) {
    return (Shorts)PRUNEBP_X86(maddubs_epi16)((Native)(pair + UnsignedShorts{}), (Native)values);
  };
  return {times(factor), times(uint16_t(factor << 8))};
#else
  return {widened(values).even * int16_t(factor), widened(values).odd * int16_t(factor)};
#endif
}

// Back to bytes, within ±127.
inline SignedBytes narrowed(Shorts even, Shorts odd) {
#if PRUNEBP_X86_BITS >= 256
  const auto packed = (SignedBytes)PRUNEBP_X86(packs_epi16)((Native)even, (Native)odd);
  const auto source = [](size_t lane) { return lane / 16 * 16 + lane % 2 * 8 + lane % 16 / 2; };
  return symmetric(shuffled(packed, packed, source));
#elif defined(PRUNEBP_NEON)
  const int8x16_t packed = vqmovn_high_s16(vqmovn_s16(even), odd);
  return symmetric(vzip1q_s8(packed, vextq_s8(packed, packed, 8)));
#else
  const auto cut = [](Shorts values) {
    return (UnsignedShorts)greatest(least(values, 127 + Shorts{}), -127 + Shorts{});
  };
  return (SignedBytes)((cut(even) & 255) | cut(odd) << 8);
#endif
}

// Byte j of each group of four is that lane of `values[j]`, rounded to even and within ±127.
// The values must fit an int32.
inline SignedBytes narrowed(const Vector (&values)[4]) {
#if PRUNEBP_X86_BITS >= 256
  const auto rounded = [&](int index) {
#if PRUNEBP_X86_BITS == 512
    return _mm512_maskz_cvtps_epi32(0xffff, values[index]);
#else
    return _mm256_cvtps_epi32(values[index]);
#endif
  };
  const Native low = PRUNEBP_X86(packs_epi32)(rounded(0), rounded(1));
  const Native high = PRUNEBP_X86(packs_epi32)(rounded(2), rounded(3));
  const auto packed = (SignedBytes)PRUNEBP_X86(packs_epi16)(low, high);
  const auto source = [](size_t lane) { return lane / 16 * 16 + lane % 4 * 4 + lane % 16 / 4; };
  return symmetric(shuffled(packed, packed, source));
#elif defined(PRUNEBP_NEON)
  const auto pair = [&](int first) {
    return vqmovn_high_s32(vqmovn_s32(vcvtnq_s32_f32(values[first])),
                           vcvtnq_s32_f32(values[first + 1]));
  };
  const SignedBytes packed = vqmovn_high_s16(vqmovn_s16(pair(0)), pair(2));
  return symmetric(shuffled(packed, packed, [](size_t lane) { return lane % 4 * 4 + lane / 4; }));
#else
  Bits packed{};
  for (int index = 0; index < 4; ++index) {
    packed |= ((Bits)(clip(values[index], 127) + 0x1.8p23f) & 255) << 8 * index;
  }
  return (SignedBytes)packed;
#endif
}

// Byte `index` of each group of four.
inline Vector quarter(SignedBytes values, int index) {
  return __builtin_convertvector((Mask)((Bits)values << (24 - 8 * index)) >> 24, Vector);
}

inline Vector load_as_floats(const float* values) { return load(values); }

inline Vector load_as_floats(const int8_t* values) {
#if PRUNEBP_X86_BITS == 512
  const Mask wide = (Mask)_mm512_maskz_cvtepi8_epi32(0xffff, load<__m128i>(values));
#elif PRUNEBP_X86_BITS == 256
  const Mask wide = (Mask)_mm256_cvtepi8_epi32(_mm_cvtsi64_si128(load<int64_t>(values)));
#elif defined(PRUNEBP_NEON)
  const auto four = (int8x8_t)vdup_n_s32(load<int32_t>(values));
  const Mask wide = vmovl_s16(vget_low_s16(vmovl_s8(four)));
#else
  Mask wide{};
  for (int lane = 0; lane < lanes; ++lane) wide[lane] = values[lane];
#endif
  return __builtin_convertvector(wide, Vector);
}

inline Shorts load_as_shorts(const int8_t* values) {
#if PRUNEBP_X86_BITS == 512
  return (Shorts)_mm512_cvtepi8_epi16(load<__m256i>(values));
#elif PRUNEBP_X86_BITS == 256
  return (Shorts)_mm256_cvtepi8_epi16(load<__m128i>(values));
#else
  using Half = int8_t __attribute__((vector_size(byte_lanes / 2)));
  return __builtin_convertvector(load<Half>(values), Shorts);
#endif
}

// The first `count` lanes, and then zeros.
inline Bytes load_part(const uint8_t* source, size_t count) {
#if PRUNEBP_X86_BITS == 512
  return (Bytes)_mm512_maskz_loadu_epi8(_bzhi_u64(~uint64_t{}, unsigned(count)), source);
#else
  if (count == byte_lanes) return load<Bytes>(source);
  Bytes values{};
  __builtin_memcpy(&values, source, count);
  return values;
#endif
}

inline Vector load_part(const float* source, size_t count) {
#if PRUNEBP_X86_BITS == 256
  if (count < lanes) return _mm256_maskload_ps(source, (Native)(lane_numbers() < int32_t(count)));
#endif
  return (Vector)load_part(reinterpret_cast<const uint8_t*>(source), count * sizeof(float));
}

// Stores the first `count` lanes.
inline void store_part(uint8_t* target, Bytes values, size_t count) {
#if PRUNEBP_X86_BITS == 512
  _mm512_mask_storeu_epi8(target, _bzhi_u64(~uint64_t{}, unsigned(count)), (Native)values);
#else
  const auto* const source = reinterpret_cast<const uint8_t*>(&values);
  const auto copy = [&](size_t size) {
    __builtin_memcpy(target, source, size);
    __builtin_memcpy(target + count - size, source + count - size, size);
  };
  count >= 16 && count <= 32 ? copy(16) : count >= 8 && count <= 16 ? copy(8) : copy(count);
#endif
}

}  // namespace
}  // namespace prunebp
