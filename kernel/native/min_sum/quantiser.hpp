// From rows of LLRs to a tile of the channel's words. As core/quantiser.py.
#pragma once

#include "min_sum/plan.hpp"
#include "vector/bytes.hpp"

namespace prunebp {
namespace {

// A logarithm is the upper half of a float's bits, without the sign.
constexpr int32_t least_logarithm = 0x0da2, known_logarithm = 0x60ad, highest_logarithm = 0x7149;
constexpr int32_t known_steps = 4 * 128, logarithm_of_one = 0x3f80;

class Quantiser {
 public:
  Quantiser(const MinSumPlan& plan, Memory& memory)
      : length(plan.length),
        width(greatest<size_t>(length, lanes)),
        level(plan.level),
        copies(memory.take<float>(byte_lanes * width)),
        block(memory.take<SignedBytes>(lanes)) {}

  // Takes a row for each of `count` lanes, and may change the pointers. A frame with a NaN is
  // erased. Returns the lanes that had one.
  template <typename Value>
  uint64_t fill(const Value** rows, int count, SignedBytes* tile) {
    const int filled = int(whole(count, lanes)) * lanes;
    for (int lane = count; lane < byte_lanes; ++lane) rows[lane] = rows[0];
    if (length < lanes) {
      for (int lane = 0; lane < byte_lanes; ++lane) {
        Value* const copy = copy_of<Value>(lane);
        for (size_t bit = 0; bit < width; ++bit) copy[bit] = bit < length ? rows[lane][bit] : 0;
        rows[lane] = copy;
      }
    }
    alignas(Vector) float factors[byte_lanes];
    uint64_t unsound = 0;
    for (int first = 0; first < filled; first += lanes) {
      each_bit(find_factors(rows + first, factors + first), [&](int lane) {
        lane += first;
        unsound |= uint64_t(!rewrite(rows[lane], lane, factors)) << lane;
      });
    }
    for (size_t first = 0; first < width; first += lanes) {
      const size_t start = least(first, width - lanes);
      Mask words[lanes];
#pragma GCC unroll 16
      for (int group = 0; group < lanes; ++group) {
        Vector four[4] = {};
        for (int index = 0; index < 4 && 4 * group < filled; ++index) {
          const int lane = 4 * group + index;
          four[index] = load_as_floats(rows[lane] + start) * factors[lane];
        }
        words[group] = (Mask)narrowed(four);
      }
      transpose(words);
      SignedBytes* const target = length < lanes ? block : tile + start;
#pragma GCC unroll 16
      for (int row = 0; row < lanes; ++row) target[row] = (SignedBytes)words[row];
    }
    if (length < lanes) __builtin_memcpy(tile, block, length * sizeof(SignedBytes));
    return unsound;
  }

 private:
  static Mask logarithms(Vector values) { return (Mask)((Bits)values << 1 >> 17); }

  static Vector factors_of(float level, Mask middle) { return level / (Vector)(middle << 16); }

  template <typename Value>
  Value* copy_of(int lane) const {
    return reinterpret_cast<Value*>(copies + lane * width);
  }

  // Visits a row's logarithms. Those that the last vector repeats count as 0.
  template <typename Value, typename Visit>
  PRUNEBP_INLINE void each_part(const Value* row, Visit visit) const {
    size_t first = 0;
    for (; first + lanes <= width; first += lanes) visit(logarithms(load_as_floats(row + first)));
    if (first == width) return;
    const Mask unseen = lane_numbers() >= int32_t(lanes - width % lanes);
    visit(logarithms(load_as_floats(row + width - lanes)) & unseen);
  }

  // For `lanes` rows in one pass. Returns those for which that does not do: they have a known bit
  // or a NaN, or nothing at all.
  template <typename Value>
  uint32_t find_factors(const Value* const* rows, float* factors) const {
    Bits sums[lanes];
    Mask counts[lanes], highest[lanes];
    for (int lane = 0; lane < lanes; ++lane) {
      Bits sum{};
      Mask count{}, top{};
      each_part(rows[lane], [&](Mask sizes) PRUNEBP_INLINE {
        sum = sizes >= least_logarithm ? sum + (Bits)sizes : sum;
        count = sizes >= least_logarithm ? count + 1 : count;
        top = greatest(top, sizes);
      });
      sums[lane] = sum;
      counts[lane] = count;
      highest[lane] = top;
    }
    using Doubles = double __attribute__((vector_size(8 * lanes)));
    const Mask count = combine_rows(counts, adding), top = combine_rows(highest, keeping_greatest);
    const Doubles means = __builtin_convertvector(combine_rows(sums, adding), Doubles) /
                          __builtin_convertvector(greatest(count, 1 + Mask{}), Doubles);
    const Mask middle = __builtin_convertvector(means, Mask);
    store(factors, factors_of(level, middle));
    return signs((count == 0) | (top >= least(middle + known_steps, known_logarithm + Mask{})));
  }

  // The mean of the logarithms below a limit, or 0 if there is none.
  template <typename Value>
  int32_t mean_below(const Value* row, int32_t limit) const {
    Bits sum{};
    Mask count{};
    each_part(row, [&](Mask sizes) PRUNEBP_INLINE {
      sizes = least(sizes, highest_logarithm + Mask{});
      const Mask chosen = (sizes >= least_logarithm) & (sizes < limit);
      sum += (Bits)(sizes & chosen);
      count -= chosen;
    });
    return int32_t(combine_lanes(sum, adding)[0] / greatest(combine_lanes(count, adding)[0], 1));
  }

  // Replaces a row by a copy that holds its words. Returns false if it has a NaN.
  template <typename Value>
  __attribute__((noinline)) bool rewrite(const Value*& row, int lane, float* factors) const {
    int32_t limit = known_logarithm, middle = mean_below(row, limit);
    // A frame of known bits alone is one of hard decisions.
    if (!middle) middle = mean_below(row, limit = INT32_MAX);
    middle = middle ? mean_below(row, least(limit, middle + known_steps)) : logarithm_of_one;
    const Vector factor = factors_of(level, middle + Mask{});
    Value* const copy = copy_of<Value>(lane);
    Mask unsound{};
    for (size_t first = 0; first < width; first += lanes) {
      const size_t start = least(first, width - lanes);
      const Vector values = load_as_floats(row + start);
      unsound |= values != values;
      const Vector words = clip(clip(values, maximum_llr) * factor, 127) + 0x1.8p23f - 0x1.8p23f;
      for (int index = 0; index < lanes; ++index) copy[start + index] = Value(words[index]);
    }
    row = copy;
    factors[lane] = !signs(unsound);
    return !signs(unsound);
  }

  const size_t length, width;  // a row is at least one vector wide
  const float level;
  float* const copies;  // [byte_lanes, width]
  SignedBytes* const block;
};

}  // namespace
}  // namespace prunebp
