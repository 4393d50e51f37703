// From rows of LLRs to a tile of the channel's words. As core/quantiser.py.
#pragma once

#include "vector/bytes.hpp"

namespace prunebp {
namespace {

// A logarithm is the upper half of a float's bits, without the sign.
constexpr int32_t least_logarithm = 0x0da2, known_logarithm = 0x60ad, highest_logarithm = 0x7149;
constexpr int32_t known_steps = 4 * 128, logarithm_of_one = 0x3f80;

class Quantiser {
 public:
  Quantiser(size_t length, float level, Memory& memory)
      : length(length),
        width(greatest<size_t>(length, lanes)),
        level(level),
        copies(memory.take<float>(byte_lanes * width)),
        blocks(memory.take<SignedBytes>(whole(width, lanes) * lanes)) {}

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
    uint64_t unsound = 0;
    for (int first = 0; first < filled; first += lanes) {
      const uint32_t unusual = find_factors(rows + first, factors + first);
      alignas(Vector) float remaining[lanes];
      store(remaining, load(factors + first));
      each_bit(unusual, [&](int index) {
        const int lane = first + index;
        remaining[index] = rewrite(rows[lane], copy_of<Value>(lane), factors[lane]);
        unsound |= uint64_t(!remaining[index]) << lane;
      });
      for (int index = 0; index < lanes && first + index < count; index += 4) {
        round_four(rows + first + index, remaining + index, blocks + (first + index) / 4);
      }
    }
    for (size_t first = 0, end = width; first < end; first += lanes) {
      Mask words[lanes];
#pragma GCC unroll 16
      for (int group = 0; group < lanes; ++group) words[group] = (Mask)blocks[first + group];
      transpose(words);
      SignedBytes* const target = length < lanes ? blocks : tile + least(first, end - lanes);
#pragma GCC unroll 16
      for (int row = 0; row < lanes; ++row) target[row] = (SignedBytes)words[row];
    }
    if (length < lanes) __builtin_memcpy(tile, blocks, length * sizeof(SignedBytes));
    return unsound;
  }

  float factors[byte_lanes];  // by which the last rows were multiplied

 private:
  static Mask logarithms(Vector values) { return (Mask)((Bits)values << 1 >> 17); }

  static Vector factors_of(float level, Mask middle) { return level / (Vector)(middle << 16); }

  template <typename Value>
  Value* copy_of(int lane) const {
    return reinterpret_cast<Value*>(copies + lane * width);
  }

  // Visits the start of each vector of a row, and the lanes that no earlier one had.
  template <typename Visit>
  PRUNEBP_INLINE void each_part(Visit visit) const {
    const size_t last = width - lanes;
    for (size_t first = 0; first < last; first += lanes) visit(first, ~Mask{});
    visit(last, lane_numbers() >= int32_t(-width % lanes));
  }

  template <typename Value>
  void round_four(const Value* const* rows, const float* own, SignedBytes* target) const {
    const Value *const a = rows[0], *const b = rows[1], *const c = rows[2], *const d = rows[3];
    const Vector scales[4] = {broadcast(own[0]), broadcast(own[1]), broadcast(own[2]),
                              broadcast(own[3])};
    each_part([&](size_t first, Mask) PRUNEBP_INLINE {
      *target =
          narrowed({load_as_floats(a + first) * scales[0], load_as_floats(b + first) * scales[1],
                    load_as_floats(c + first) * scales[2], load_as_floats(d + first) * scales[3]});
      target += lanes;
    });
  }

  // For `lanes` rows in one pass. Returns those for which that does not do: they have a known bit
  // or a NaN, or nothing at all.
  template <typename Value>
  uint32_t find_factors(const Value* const* rows, float* found) const {
    Bits sums[lanes];
    Mask counts[lanes], highest[lanes];
    for (int group = 0; group < lanes; group += 4) {
      const Value* const four[4] = {rows[group], rows[group + 1], rows[group + 2], rows[group + 3]};
      Bits sum[4] = {};
      Mask count[4] = {}, top[4] = {};
      each_part([&](size_t first, Mask unseen) PRUNEBP_INLINE {
#pragma GCC unroll 4
        for (int row = 0; row < 4; ++row) {
          const Mask sizes = logarithms(load_as_floats(four[row] + first)) & unseen;
          sum[row] = sizes >= least_logarithm ? sum[row] + (Bits)sizes : sum[row];
          count[row] = sizes >= least_logarithm ? count[row] + 1 : count[row];
          top[row] = greatest(top[row], sizes);
        }
      });
#pragma GCC unroll 4
      for (int row = 0; row < 4; ++row) {
        sums[group + row] = sum[row];
        counts[group + row] = count[row];
        highest[group + row] = top[row];
      }
    }
    using Doubles = double __attribute__((vector_size(8 * lanes)));
    const Mask count = combine_rows(counts, adding), top = combine_rows(highest, keeping_greatest);
    const Doubles means = __builtin_convertvector(combine_rows(sums, adding), Doubles) /
                          __builtin_convertvector(greatest(count, 1 + Mask{}), Doubles);
    const Mask middle = __builtin_convertvector(means, Mask);
    store(found, factors_of(level, middle));
    return signs((count == 0) | (top >= least(middle + known_steps, known_logarithm + Mask{})));
  }

  // The mean of the logarithms below a limit, or 0 if there is none.
  template <typename Value>
  int32_t mean_below(const Value* row, int32_t limit) const {
    Bits sum{};
    Mask count{};
    each_part([&](size_t first, Mask unseen) PRUNEBP_INLINE {
      const Mask sizes = least(logarithms(load_as_floats(row + first)), highest_logarithm + Mask{});
      const Mask chosen = (sizes >= least_logarithm) & (sizes < limit) & unseen;
      sum += (Bits)(sizes & chosen);
      count -= chosen;
    });
    return int32_t(combine_lanes(sum, adding)[0] / greatest(combine_lanes(count, adding)[0], 1));
  }

  // Replaces a row by a copy that holds its words. Returns false
  // if it has a NaN.
  template <typename Value>
  __attribute__((noinline)) bool rewrite(const Value*& row, Value* copy, float& own_factor) const {
    int32_t limit = known_logarithm, middle = mean_below(row, limit);
    // A frame of known bits alone is one of hard decisions.
    if (!middle) middle = mean_below(row, limit = INT32_MAX);
    middle = middle ? mean_below(row, least(limit, middle + known_steps)) : logarithm_of_one;
    const Vector factor = factors_of(level, middle + Mask{});
    Mask unsound{};
    each_part([&](size_t start, Mask) {
      const Vector values = load_as_floats(row + start);
      unsound |= values != values;
      const Vector words = clip(clip(values, maximum_llr) * factor, 127) + 0x1.8p23f - 0x1.8p23f;
      for (int index = 0; index < lanes; ++index) copy[start + index] = Value(words[index]);
    });
    row = copy;
    own_factor = factor[0];
    return !signs(unsound);
  }

  const size_t length, width;  // a row is at least one vector wide
  const float level;
  float* const copies;        // [byte_lanes, width]
  SignedBytes* const blocks;  // [vectors of positions, groups of four frames]
};

}  // namespace
}  // namespace prunebp
