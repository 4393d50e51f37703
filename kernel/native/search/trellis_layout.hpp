// From a code and an order of its positions to its trellis.
#pragma once

#include "search/sent_code.hpp"
#include "search/trellis_plan.hpp"

namespace prunebp {

class TrellisLayout {
 public:
  // `numbers` are the longest span of a short check, and then the positions in their order.
  TrellisLayout(const SentCode& code, Span<int32_t> numbers);
  TrellisLayout(const TrellisLayout&) = delete;

  TrellisPlan plan{};

 private:
  void add_sections(const BitRows& generator, Span<int32_t> order);
  void add_rows(const BitRows& generator, const BitRows& long_checks,
                const std::vector<int32_t>& places);

  std::vector<TrellisSection> sections;
  std::vector<TrellisValue> values;
  std::vector<uint32_t> branches;
  std::vector<uint64_t> rows;
};

}  // namespace prunebp
