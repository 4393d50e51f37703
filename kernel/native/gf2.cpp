#include "gf2.hpp"

#include <algorithm>

namespace prunebp {

void BitRow::operator^=(const BitRow& other) {
  uint64_t* const own = words.data();
  const uint64_t* const added = other.words.data();
  for (size_t word = 0, end = words.size(); word < end; ++word) own[word] ^= added[word];
}

int32_t BitRow::first() const {
  for (size_t word = 0; word < words.size(); ++word) {
    if (words[word]) return int32_t(64 * word) + __builtin_ctzll(words[word]);
  }
  return -1;
}

int32_t BitRow::last() const {
  for (size_t word = words.size(); word--;) {
    if (words[word]) return int32_t(64 * word) + 63 - __builtin_clzll(words[word]);
  }
  return -1;
}

int32_t BitRow::weight() const {
  int32_t ones = 0;
  for (const uint64_t word : words) ones += word ? __builtin_popcountll(word) : 0;
  return ones;
}

bool BitRow::product(const BitRow& other) const {
  uint64_t common = 0;
  for (size_t word = 0; word < words.size(); ++word) common ^= words[word] & other.words[word];
  return __builtin_parityll(common);
}

Echelon::Echelon(size_t length, const BitRows& given) : by_pivot(length) {
  for (const BitRow& row : given) add(row);
}

bool Echelon::add(BitRow row) {
  BitRow(row).each_one([&](int32_t bit) {
    if (is_pivot(bit)) row ^= by_pivot[bit];
  });
  const int32_t pivot = row.first();
  if (pivot < 0) return false;
  for (int32_t earlier = 0; earlier < pivot; ++earlier) {
    if (is_pivot(earlier) && by_pivot[earlier][pivot]) by_pivot[earlier] ^= row;
  }
  by_pivot[pivot] = std::move(row);
  ++rank;
  return true;
}

BitRows Echelon::rows() const {
  BitRows found;
  for (size_t bit = 0; bit < by_pivot.size(); ++bit) {
    if (is_pivot(bit)) found.push_back(by_pivot[bit]);
  }
  return found;
}

BitRows Echelon::dual() const {
  const size_t length = by_pivot.size();
  BitRows found;
  std::vector<size_t> places(length);
  for (size_t bit = 0; bit < length; ++bit) {
    if (is_pivot(bit)) continue;
    places[bit] = found.size();
    found.emplace_back(length).flip(bit);
  }
  for (size_t pivot = 0; pivot < length; ++pivot) {
    by_pivot[pivot].each_one([&](size_t bit) {
      if (bit != pivot) found[places[bit]].flip(pivot);
    });
  }
  return found;
}

BitRows minimal_span(const Echelon& space) {
  BitRows rows = space.rows();
  if (rows.empty()) return rows;
  // Adding a row that begins later keeps the beginning.
  std::vector<const BitRow*> by_end(64 * rows[0].words.size());
  for (auto row = rows.rbegin(); row != rows.rend(); ++row) {
    while (const BitRow* const other = by_end[row->last()]) *row ^= *other;
    by_end[row->last()] = &*row;
  }
  std::sort(rows.begin(), rows.end(),
            [](const BitRow& left, const BitRow& right) { return left.last() < right.last(); });
  return rows;
}

}  // namespace prunebp
