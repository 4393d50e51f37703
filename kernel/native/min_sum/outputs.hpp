// From a tile of posteriors to the caller's rows.
#pragma once

#include "vector/bytes.hpp"

namespace prunebp {
namespace {

// The `lanes` of a tile whose BP has ended. The others may be written too, as they are again later.
struct StoppedFrames {
  const SignedBytes *channel, *posterior;
  const float* factors;   // from the LLRs to the channel's words
  const int64_t* frames;  // rising
  int count;              // of the lanes that hold a frame
  uint64_t lanes, valid;

  // Copies a value of each lane to its frame's place.
  template <typename Item, typename Values>
  void write(Item* all, const Values& values) const {
    if (count == byte_lanes && frames[byte_lanes - 1] - frames[0] == byte_lanes - 1) {
      __builtin_memcpy(all + frames[0], &values, byte_lanes * sizeof(Item));
    } else {
      for (int lane = 0; lane < count; ++lane) all[frames[lane]] = values[lane];
    }
  }
};

// Turns eight vectors, each with a byte of every lane, into a word of 64 bits for each lane.
inline void gather_words(Bytes (&planes)[8], uint64_t* words) {
  const auto stage = [&](auto unit, int distance) PRUNEBP_INLINE {
#pragma GCC unroll 8
    for (int plane = 0; plane < 8; ++plane) {
      if (plane & distance) continue;
      auto left = (decltype(unit))planes[plane], right = (decltype(unit))planes[plane + distance];
      interleave(left, right);
      planes[plane] = (Bytes)left;
      planes[plane + distance] = (Bytes)right;
    }
  };
  stage(Bytes{}, 1);
  stage(Shorts{}, 2);
  stage(Mask{}, 4);
#pragma GCC unroll 8
  for (int plane = 0; plane < 8; ++plane) {
    const int pair = (plane & 1) * 4 + (plane & 2) + plane / 4;
    const auto* const bytes = reinterpret_cast<const char*>(&planes[plane]);
#pragma GCC unroll 4
    for (int block = 0; block < byte_lanes / 16; ++block) {
      __builtin_memcpy(words + 16 * block + 2 * pair, bytes + 16 * block, 16);
    }
  }
}

// Writes the decisions at `position(0)` to `position(count - 1)`, a byte each. They cross from the
// tile to the rows as bits, which are an eighth as much to transpose.
template <typename Position>
inline void write_decisions(StoppedFrames stopped, size_t count, Position position, uint8_t* rows) {
  for (size_t first = 0; first < count; first += 64) {
    const size_t size = least<size_t>(count - first, 64);
    Bytes planes[8];
#pragma GCC unroll 8
    for (size_t plane = 0; plane < 8; ++plane) {
      Bytes bits{};
      const auto add = [&](size_t bit) PRUNEBP_INLINE {
        const SignedBytes values = stopped.posterior[position(first + 8 * plane + bit)];
        bits = values < 0 ? bits + repeated(uint8_t(1 << bit)) : bits;
      };
      if (8 * plane + 8 <= size) {
#pragma GCC unroll 8
        for (size_t bit = 0; bit < 8; ++bit) add(bit);
      } else {
#pragma GCC unroll 1
        for (size_t bit = 0; 8 * plane + bit < size; ++bit) add(bit);
      }
      planes[plane] = bits;
    }
    uint64_t words[byte_lanes];
    gather_words(planes, words);
    for (size_t done = 0; done < size; done += byte_lanes) {
      const auto write = [&](auto store_bits) PRUNEBP_INLINE {
#pragma GCC unroll 4
        for (int lane = 0; lane < stopped.count; ++lane) {
          store_bits(rows + first + done + stopped.frames[lane] * count,
                     spread(words[lane] >> done));
        }
      };
      if (size - done >= byte_lanes) {
        write([](uint8_t* target, Bytes bits) { store(target, bits); });
      } else {
        write([=](uint8_t* target, Bytes bits) { store_part(target, bits, size - done); });
      }
    }
  }
}

inline void read_lane(const SignedBytes* posterior, int lane, size_t length, float* row) {
  const int8_t* const column = reinterpret_cast<const int8_t*>(posterior) + lane;
  for (size_t bit = 0; bit < length; ++bit) row[bit] = column[bit * byte_lanes];
}

inline void write_posteriors(StoppedFrames stopped, size_t length, float* rows) {
  if (length < lanes || __builtin_popcountll(stopped.lanes) < 3) {
    return each_bit(stopped.lanes, [&](int lane) {
      read_lane(stopped.posterior, lane, length, rows + stopped.frames[lane] * length);
    });
  }
  for (size_t first = 0; first < length; first += lanes) {
    const size_t start = least(first, length - lanes);
    Mask groups[lanes];
#pragma GCC unroll 16
    for (int row = 0; row < lanes; ++row) groups[row] = (Mask)stopped.posterior[start + row];
    transpose(groups);
    each_bit(stopped.lanes, [&](int lane) PRUNEBP_INLINE {
      const Vector values = quarter((SignedBytes)groups[lane / 4], lane % 4);
      store(rows + stopped.frames[lane] * length + start, values);
    });
  }
}

}  // namespace
}  // namespace prunebp
