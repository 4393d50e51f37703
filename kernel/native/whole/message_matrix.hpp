// From the information positions of a word to its message, for an encoder that is not systematic.
#pragma once

#include <vector>

#include "arrays.hpp"

namespace prunebp {

class MessageMatrix {
 public:
  // The matrix is [dimension, dimension] bits of `sound` tables, or empty.
  MessageMatrix(Span<uint8_t> matrix, size_t dimension);

  bool is_identity() const { return sums.empty(); }

  // In place.
  void multiply(uint8_t* bits) const;

 private:
  const size_t dimension, blocks;
  // [groups of 4 rows, 16 choices of these, blocks]: their sum, with 128 bits in a block.
  struct Block {
    uint64_t low, high;
  };
  std::vector<Block> sums;
};

}  // namespace prunebp
