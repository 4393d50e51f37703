// Linear algebra over GF(2), for opening a decoder. The hot loops do not include it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace prunebp {

struct BitRow {
  explicit BitRow(size_t length = 0) : words((length + 63) / 64) {}

  bool operator[](size_t bit) const { return words[bit / 64] >> bit % 64 & 1; }
  bool operator==(const BitRow& other) const { return words == other.words; }
  void flip(size_t bit) { words[bit / 64] ^= uint64_t(1) << bit % 64; }
  void operator^=(const BitRow& other);

  // The lowest and the highest bit that is set, or -1.
  int32_t first() const;
  int32_t last() const;
  int32_t weight() const;
  bool product(const BitRow& other) const;

  template <typename Visit>
  void each_one(Visit visit) const {
    for (size_t word = 0; word < words.size(); ++word) {
      for (uint64_t bits = words[word]; bits; bits &= bits - 1)
        visit(int32_t(64 * word) + __builtin_ctzll(bits));
    }
  }

  std::vector<uint64_t> words;
};

using BitRows = std::vector<BitRow>;

// A space in reduced echelon form: a row's first bit is its pivot, which no other row has.
class Echelon {
 public:
  explicit Echelon(size_t length, const BitRows& given = {});

  // Returns whether the space has grown.
  bool add(BitRow row);

  bool is_pivot(size_t bit) const { return !by_pivot[bit].words.empty(); }
  const BitRow& row_of(size_t pivot) const { return by_pivot[pivot]; }
  bool operator==(const Echelon& other) const { return by_pivot == other.by_pivot; }

  BitRows rows() const;
  // A basis of all that is orthogonal to it, with a row for each bit that is no pivot.
  BitRows dual() const;

  size_t rank = 0;

 private:
  BitRows by_pivot;
};

// A basis in which no two rows begin or end alike, by rising end. No other has shorter rows.
BitRows minimal_span(const Echelon& space);

}  // namespace prunebp
