// Bases for hard decisions. No position is more reliable than another, so each takes its turn
// outside the basis, and counting the turns tells which words cannot have been missed.
#pragma once

#include "search/basis.hpp"

namespace prunebp {
namespace {

// Sizes that differ by less count as one, as those of 127 and -128 do.
constexpr float alike = 0.01f;

class Rotation {
 public:
  static constexpr int most_bases = 512;

  Rotation(const Code& code, Memory& memory)
      : length(code.length), uses(memory.take<int32_t>(code.length)) {}

  // Whether all values have one size, the punctured and known ones apart. `typical` is their mean.
  bool start(const float* sizes, float typical) {
    costs = sizes;
    unit = typical;
    bases = erased = ordinary = 0;
    for (size_t bit = 0; bit < length; ++bit) {
      uses[bit] = 0;
      erased += costs[bit] == 0;
      ordinary += is_ordinary(bit);
      if (costs[bit] != 0 && costs[bit] < 8 * unit && !is_ordinary(bit)) return false;
    }
    return ordinary > 0;
  }

  int flips_of(float cost) const { return int(least(cost / unit, float(length)) + 0.5f); }

  // Counts a basis that has been searched, and ranks the positions for the next.
  void advance(const Basis& basis, float* reliabilities) {
    ++bases;
    in_basis = 0;
    for (size_t column = 0; column < basis.free_count; ++column) {
      const int32_t position = basis.free_positions[column];
      uses[position] += is_ordinary(position);
      in_basis += is_ordinary(position);
    }
    for (size_t bit = 0; bit < length; ++bit) {
      uint32_t mixed = (uint32_t(bit) + 512 * bases) * 0x9e3779b1u;
      mixed = (mixed ^ mixed >> 15) * 0x85ebca6bu;
      // Relative to the mean, so that the low bits of a key still tell the positions apart.
      const float turn = float(bases * in_basis) / ordinary - uses[bit] + (mixed >> 16) * 0x1p-16f;
      if (is_ordinary(bit)) reliabilities[bit] = turn;
      if (costs[bit] >= 8 * unit) reliabilities[bit] = maximum_llr;
      if (costs[bit] == 0) reliabilities[bit] = least(reliabilities[bit], -maximum_llr);
    }
  }

  // The chance that a word of so many flips has more than `order` of them in each of `count`
  // random bases.
  double miss_chance(int flips, int order, int count) const {
    if (flips <= order) return 0;
    double exactly[maximum_search_order + 1] = {1}, found = 0;  // so many in the basis so far
    for (int drawn = 0; drawn < least(flips, ordinary); ++drawn) {
      for (int inside = order; inside >= 0; --inside) {
        const double enters = greatest(in_basis - inside, 0) / double(ordinary - drawn);
        if (inside < order) exactly[inside + 1] += exactly[inside] * enters;
        exactly[inside] *= 1 - enters;
      }
    }
    for (int inside = 0; inside <= order; ++inside) found += exactly[inside];
    return __builtin_pow(greatest(1 - found, 0.0), count);
  }

  // That chance for the bases so far. It is 0 where even the positions that were used most had too
  // few turns in them, which is the bound of Brouwer and Zimmermann.
  double missed(int flips, int order) const {
    int32_t positions_with[most_bases + 1];
    for (int count = 0; count <= bases; ++count) positions_with[count] = 0;
    for (size_t bit = 0; bit < length; ++bit) ++positions_with[uses[bit]];
    int turns = 0;
    for (int count = bases, left = flips; count > 0 && left > 0; --count) {
      turns += count * least(left, positions_with[count]);
      left -= positions_with[count];
    }
    return turns < bases * (order + 1) ? 0 : miss_chance(flips, order, bases);
  }

  // How many words of a random code lie at exactly so many flips from a random frame.
  double random_words(int flips) const {
    double count = __builtin_ldexp(1, in_basis - ordinary);
    for (int flip = 0; flip < least(flips, ordinary / 2); ++flip) {
      count *= double(ordinary - flip) / (flip + 1);
    }
    return count;
  }

  int bases = 0, erased = 0;

 private:
  bool is_ordinary(size_t bit) const { return __builtin_fabsf(costs[bit] - unit) < alike * unit; }

  const size_t length;
  int32_t* const uses;  // in how many bases each position was
  const float* costs = nullptr;
  float unit = 1;
  int ordinary = 0, in_basis = 0;
};

}  // namespace
}  // namespace prunebp
