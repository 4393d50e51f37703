#include "light_checks.hpp"

#include <algorithm>
#include <random>
#include <set>

namespace prunebp {
namespace {

// A sweep exchanges half the pivots. The walk ends after so many in a row that found nothing
// better, or as many again as it took to find the last.
constexpr int64_t idle_sweeps = 300, most_sweeps = 800;
constexpr int64_t hopeless_rows = 10000;

bool is_within(const BitRow& row, int32_t heaviest) {
  for (const uint64_t word : row.words) {
    if (word && (heaviest -= __builtin_popcountll(word)) < 0) return false;
  }
  return true;
}

// Visits the sums of rows that agree in one word, as two with a light sum mostly do.
template <typename Visit>
void each_close_pair(const BitRows& rows, size_t word, Visit visit) {
  std::vector<std::pair<uint64_t, size_t>> keys;
  for (size_t index = 0; index < rows.size(); ++index) {
    // Sparse rows agree by chance.
    if (__builtin_popcountll(rows[index].words[word]) > 4)
      keys.push_back({rows[index].words[word], index});
  }
  std::sort(keys.begin(), keys.end());
  for (size_t first = 0; first < keys.size(); ++first) {
    const size_t end = std::min(first + 8, keys.size());
    for (size_t second = first + 1; second < end && keys[second].first == keys[first].first;
         ++second) {
      BitRow sum = rows[keys[first].second];
      sum ^= rows[keys[second].second];
      visit(sum);
    }
  }
}

// Those of the rows that are no sum of lighter ones, or of earlier ones of their weight.
BitRows lightest_basis(BitRows rows, size_t length) {
  std::stable_sort(rows.begin(), rows.end(), [](const BitRow& left, const BitRow& right) {
    return left.weight() < right.weight();
  });
  // Without back-substitution, sparse rows fill in less.
  BitRows by_first(length), basis;
  for (const BitRow& row : rows) {
    BitRow rest = row;
    int32_t first;
    while ((first = rest.first()) >= 0 && !by_first[first].words.empty()) rest ^= by_first[first];
    if (first < 0) continue;
    by_first[first] = rest;
    basis.push_back(row);
  }
  return basis;
}

}  // namespace

BitRows light_checks(const Echelon& checks, size_t length, int32_t heaviest, int64_t effort) {
  BitRows rows = checks.rows(), basis;
  std::set<std::vector<uint64_t>> seen;
  std::minstd_rand random;
  std::pair<size_t, int64_t> best;  // the checks, and minus their ones
  const int64_t count = rows.size(), sweep = count * count / 8 * (rows[0].words.size() + 24);
  for (int64_t turn = 0, gained = 0; turn * sweep < effort && turn < most_sweeps; ++turn) {
    const size_t known = basis.size();
    const auto note = [&](const BitRow& row) {
      if (is_within(row, heaviest) && seen.insert(row.words).second) basis.push_back(row);
    };
    std::for_each(rows.begin(), rows.end(), note);
    each_close_pair(rows, random() % std::max<size_t>(length / 64, 1), note);
    if (basis.size() > known) {
      basis = lightest_basis(std::move(basis), length);
      std::pair<size_t, int64_t> own{basis.size(), 0};
      for (const BitRow& row : basis) own.second -= row.weight();
      if (own > best) best = own, gained = turn;
      if (basis.size() == rows.size()) heaviest = basis.back().weight() - 1;
    }
    // A long code has so many light checks that its first sweeps show some, if it has any.
    if (basis.empty() && turn * count > hopeless_rows) break;
    if (turn > 2 * gained + idle_sweeps / (basis.size() == rows.size() ? 10 : 1)) break;
    for (int64_t exchange = 0; exchange <= count / 2; ++exchange) {
      const size_t column = random() % length, start = random() % count;
      const BitRow* pivot = nullptr;
      for (size_t index = start, left = count; left--; index = index ? index - 1 : count - 1) {
        if (!rows[index][column]) continue;
        pivot ? rows[index] ^= *pivot : void(pivot = &rows[index]);
      }
    }
  }
  return basis;
}

}  // namespace prunebp
