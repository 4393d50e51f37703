#include "whole/message_matrix.hpp"

#include <algorithm>
#include <cstring>

namespace prunebp {
namespace {

constexpr size_t largest_dimension = 2048;  // repeats core/limits.py

}  // namespace

MessageMatrix::MessageMatrix(Span<uint8_t> matrix, size_t dimension)
    : dimension(dimension), blocks((dimension + 127) / 128) {
  if (!matrix.size) return;
  require(dimension <= largest_dimension, "message_matrix", "is too large");
  sums.resize((dimension + 3) / 4 * 16 * blocks);
  for (size_t row = 0; row < dimension; ++row) {
    Block* const group = &sums[row / 4 * 16 * blocks];
    const size_t own = size_t(1) << row % 4;
    // Bit j stands in byte j % 8 of its word, so that a shift and a mask unpack eight.
    for (size_t bit = 0; bit < dimension; ++bit) {
      Block& block = group[own * blocks + bit / 128];
      (bit & 64 ? block.high : block.low) |= uint64_t(matrix[row * dimension + bit])
                                             << (bit % 8 * 8 + bit % 64 / 8);
    }
    for (size_t index = blocks; index < own * blocks; ++index) {
      const Block added = group[own * blocks + index % blocks];
      group[own * blocks + index] = {group[index].low ^ added.low, group[index].high ^ added.high};
    }
  }
}

void MessageMatrix::multiply(uint8_t* bits) const {
  const size_t groups = (dimension + 3) / 4;
  uint32_t chosen[largest_dimension / 4];
  for (size_t group = 0; group < groups; ++group) {
    uint32_t four = 0;
    4 * group + 4 <= dimension ? std::memcpy(&four, bits + 4 * group, 4)
                               : std::memcpy(&four, bits + 4 * group, dimension % 4);
    chosen[group] = uint32_t((16 * group + (four * 0x01020408 >> 24)) * blocks);
  }
  for (size_t block = 0; block < blocks; ++block) {
    Block sum{};
    for (size_t group = 0; group < groups; ++group) {
      const Block added = sums[chosen[group] + block];
      sum = {sum.low ^ added.low, sum.high ^ added.high};
    }
    uint64_t spread[16];
    for (size_t eight = 0; eight < 8; ++eight) {
      spread[eight] = sum.low >> eight & 0x0101010101010101;
      spread[8 + eight] = sum.high >> eight & 0x0101010101010101;
    }
    std::memcpy(bits + 128 * block, spread, std::min<size_t>(dimension - 128 * block, 128));
  }
}

}  // namespace prunebp
