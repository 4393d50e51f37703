// From rows of LLRs to a tile of the channel's words. As core/channel/quantiser.py.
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
        copies(memory.take<float>(byte_lanes * width)) {}

  // Takes a row for each of `count` lanes, and may change the pointers. A frame with a NaN is
  // erased. Returns the lanes that had one. `blocks` is scratch, with a row for each position
  // up to a multiple of `lanes`.
  template <typename Value>
  uint64_t fill(const Value** rows, int count, SignedBytes* tile, SignedBytes* blocks) {
    for (int lane = count; lane < byte_lanes; ++lane) rows[lane] = rows[0];
    if (length < lanes) {
      for (int lane = 0; lane < byte_lanes; ++lane) {
        Value* const copy = copy_of<Value>(lane);
        for (size_t bit = 0; bit < width; ++bit) copy[bit] = bit < length ? rows[lane][bit] : 0;
        rows[lane] = copy;
      }
    }
    uint64_t unusual = 0, unsound = 0;
    for (int first = 0; first < count; first += lanes) {
      unusual |= uint64_t(find_factors(rows + first, factors + first)) << first;
    }
    float remaining[byte_lanes];
    __builtin_memcpy(remaining, factors, sizeof factors);
    each_bit(unusual & ~uint64_t{} >> (64 - least(count + 3, byte_lanes) / 4 * 4), [&](int lane) {
      remaining[lane] = rewrite(rows[lane], copy_of<Value>(lane), factors[lane]);
      unsound |= uint64_t(!remaining[lane]) << lane;
    });
    for (int lane = 0; lane < count; lane += 4)
      round_four(rows + lane, remaining + lane, blocks + lane / 4);
    // The scratch of idle lanes is stale, and may hold -128, which has no negative.
    for (int group = (count + 3) / 4; group < lanes; ++group) {
      for (size_t first = 0; first < width; first += lanes) blocks[first + group] = SignedBytes{};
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

  float factors[byte_lanes] = {};  // by which the last rows were multiplied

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
    // A vector takes the logarithms of two rows, `lanes / 2` apart, and four rows go side by side.
    constexpr int half = lanes / 2;
    Bits sums[lanes], counts[half], highest[half];
    for (int first = 0; first < half; first += 2) {
      const Value* const four[2][2] = {{rows[first], rows[first + half]},
                                       {rows[first + 1], rows[first + 1 + half]}};
      Bits both[2] = {}, upper[2] = {};
      UnsignedShorts count[2] = {}, top[2] = {};
      each_part([&](size_t start, Mask unseen) PRUNEBP_INLINE {
#pragma GCC unroll 2
        for (int pair = 0; pair < 2; ++pair) {
          const auto low = (UnsignedShorts)load_as_floats(four[pair][0] + start);
          const auto high = (UnsignedShorts)load_as_floats(four[pair][1] + start);
          const auto halves = [](size_t lane) { return lane % 2 ? 2 * lanes + lane : lane + 1; };
          const auto sizes = shuffled(low, high, halves) & (UnsignedShorts)(unseen & 0x7fff7fff);
          const auto present = sizes >= least_logarithm ? sizes : UnsignedShorts{};
          count[pair] = sizes >= least_logarithm ? count[pair] + 1 : count[pair];
          top[pair] = greatest(top[pair], sizes);
          both[pair] += (Bits)present;
          upper[pair] += (Bits)present >> 16;
        }
      });
#pragma GCC unroll 2
      for (int pair = 0; pair < 2; ++pair) {
        sums[first + pair] = both[pair] - (upper[pair] << 16);
        sums[first + pair + half] = upper[pair];
        counts[first + pair] = (Bits)count[pair];
        highest[first + pair] = (Bits)top[pair];
      }
    }
    const Mask count = combine_pairs(counts, adding),
               top = combine_pairs(highest, keeping_greatest);
    using Doubles = double __attribute__((vector_size(8 * lanes)));
    const Doubles means = __builtin_convertvector(combine_rows(sums, adding), Doubles) /
                          __builtin_convertvector(greatest(count, 1 + Mask{}), Doubles);
    const Mask middle = __builtin_convertvector(means, Mask);
    store(found, factors_of(level, middle));
    if (length > UINT16_MAX) return ~0u >> (32 - lanes);  // the counts have overflowed
    return signs((count == 0) | (top >= least(middle + known_steps, known_logarithm + Mask{})));
  }

  // `combine_rows` for rows that share vectors as above.
  template <typename Combine>
  PRUNEBP_INLINE static Mask combine_pairs(Bits* pairs, Combine combine) {
    const auto by_halves = [=](Bits left, Bits right) {
      return (Bits)combine((UnsignedShorts)left, (UnsignedShorts)right);
    };
    const Bits own = combine_rows<lanes / 4>(pairs, by_halves);
    const Bits all =
        by_halves(own, shuffled(own, own, [](size_t lane) { return lane ^ lanes / 2; }));
    return (Mask)(lane_numbers() < lanes / 2 ? all & 0xffff : all >> 16);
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

  // Replaces a row by a copy that holds its words. Returns false if it has a NaN.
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
  float* const copies;  // [byte_lanes, width]
};

}  // namespace
}  // namespace prunebp
