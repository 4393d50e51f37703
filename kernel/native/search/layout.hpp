// A decoder's tables, rearranged for the confidence and the search.
#pragma once

#include <vector>

#include "search/plan.hpp"
#include "whole/tables.hpp"

namespace prunebp {

// Checks the numbers of `sound` tables, and owns the arrays of a plan.
class SearchLayout {
 public:
  // The code and the rankings, which may be null, must outlive it.
  SearchLayout(const Code& code, const Tables& tables, const MinSumPlan* rankings);
  SearchLayout(const SearchLayout&) = delete;

  SearchPlan plan{};

 private:
  void read_model(Span<float> numbers);
  void read_steps(Span<float> numbers);
  void lay_out_columns(Span<uint8_t> generator);

  std::vector<Step> steps;
  std::vector<int32_t> parity_positions, places;
  std::vector<uint64_t> columns;
};

}  // namespace prunebp
