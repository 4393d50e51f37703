// A tile holds one frame in each lane. Frames enter it, move between tiles and leave.
#pragma once

#include "vector/vector.hpp"

namespace prunebp {
namespace {

constexpr uint32_t all_lanes = (1u << lanes) - 1;

// Swaps rows and lanes, four by four. `to_tile` says which way.
template <bool to_tile, typename Row>
inline void exchange(Row* const* rows, Vector* tile, int first_lane, size_t length) {
  float* const columns = reinterpret_cast<float*>(tile) + first_lane;
  Row* const own[4] = {rows[0], rows[1], rows[2], rows[3]};
  size_t bit = 0;
  for (; bit + 4 <= length; bit += 4) {
    Four block[4];
    for (int index = 0; index < 4; ++index) {
      block[index] = load<Four>(to_tile ? own[index] + bit : columns + (bit + index) * lanes);
    }
    transpose(block);
    for (int index = 0; index < 4; ++index) {
      if constexpr (to_tile) {
        store(columns + (bit + index) * lanes, block[index]);
      } else {
        store(own[index] + bit, block[index]);
      }
    }
  }
  for (; bit < length; ++bit) {
    for (int index = 0; index < 4; ++index) {
      if constexpr (to_tile) {
        columns[bit * lanes + index] = own[index][bit];
      } else {
        own[index][bit] = columns[bit * lanes + index];
      }
    }
  }
}

struct Tile {
  Vector* llr;
  Vector* state;
  uint32_t occupied;  // a bit a lane
  int64_t frames[lanes];

  int size() const { return __builtin_popcount(occupied); }

  // Takes the frames from `first` on. One with a NaN becomes an erased one, which is never valid.
  void fill(const float* all, int64_t first, int64_t end, size_t length) {
    const float* rows[lanes];
    for (int lane = 0; lane < lanes; ++lane) {
      frames[lane] = least(first + lane, end - 1);
      rows[lane] = all + frames[lane] * length;
    }
    occupied = all_lanes >> greatest<int64_t>(first + lanes - end, 0);
    // The processor does not foresee a pattern that hops between rows.
    const float* const next = all + least(first + lanes, end) * length;
    prefetch(next, least<int64_t>(greatest<int64_t>(end - first - lanes, 0), lanes) * length);
    Vector* const values = llr;
    for (int lane = 0; lane < lanes; lane += 4) exchange<true>(rows + lane, values, lane, length);
    Mask unsound{};
    for (size_t row = 0; row < length; ++row) {
      unsound |= values[row] != values[row];
      values[row] = clip(values[row], maximum_llr);
    }
    if (!signs(unsound)) return;
    for (size_t row = 0; row < length; ++row) values[row] = unsound ? Vector{} : values[row];
  }

  // Copies the lanes `leaving` of `values` to their frames' rows. `spill` takes the other lanes.
  void write(Vector* values, uint32_t leaving, float* all, float* spill, size_t length) const {
    for (int first = 0; first < lanes; first += 4) {
      if (!(leaving >> first & 15)) continue;
      float* rows[4];
      for (int lane = first; lane < first + 4; ++lane) {
        rows[lane - first] = leaving >> lane & 1 ? all + frames[lane] * length : spill;
      }
      exchange<false>(rows, values, first, length);
    }
  }

  // Takes over as many of another tile's frames as fit, all in one pass.
  void absorb(Tile& other, size_t length, size_t state_size) {
    Mask sources{}, moved{};
    while (occupied != all_lanes && other.occupied) {
      const int lane = __builtin_ctz(~occupied), source = __builtin_ctz(other.occupied);
      sources[lane] = source;
      moved[lane] = -1;
      frames[lane] = other.frames[source];
      occupied |= 1u << lane;
      other.occupied &= other.occupied - 1;
    }
    const auto merge = [=](const Vector* from, Vector* to, size_t count) {
#pragma GCC unroll 4
      for (size_t row = 0; row < count; ++row) {
        to[row] = moved < 0 ? permuted(from[row], sources) : to[row];
      }
    };
    merge(other.llr, llr, length);
    merge(other.state, state, state_size);
  }
};

}  // namespace
}  // namespace prunebp
