// A frame's whole way: the link, BP, the search, the confidence and the message.
#pragma once

#include <algorithm>
#include <optional>

#include "min_sum/engine.hpp"
#include "propagation/engine.hpp"
#include "search/reprocessor.hpp"
#include "whole/link.hpp"
#include "whole/soundness.hpp"

namespace prunebp {

// One row a frame. Python fills it in, so each field has 64 bits.
struct WholeCall : MinSumFrames {
  uint8_t* finished;
  float* confidence;
  int64_t order;
  double min_confidence;
  TimeLimit* limit;  // or null
};

class WholeDecoder {
 public:
  // Checks the tables, and keeps no reference to them.
  WholeDecoder(const Build& build, const Tables& tables);

  const Code& code() const { return min_sum ? (const Code&)min_sum->plan() : sum_product->plan(); }
  int64_t highest_order() const {
    return std::min<int64_t>(reprocessor->highest_order(), maximum_order);
  }

  // The frames that one call of `decode` should get, out of a batch.
  int64_t share(int64_t frames, int64_t threads) const;

  // The memory that `decode` needs for up to so many frames.
  size_t bytes(int64_t frames) const;

  // It allocates nothing, and for an order that is in range throws nothing. `memory` is aligned to
  // 64 bytes. Returns whether a frame had a NaN; such a frame counts as erased.
  bool decode(const WholeCall& call, int64_t first, int64_t end, void* memory) const;

  // A whole batch, on up to so many threads and in their own memory.
  bool decode_all(const WholeCall& call, int64_t count, int64_t threads) const;

  const Link link;
  const int64_t usual_order;
  const float usual_min_confidence;

 private:
  struct Scratch;

  template <typename Value>
  bool decode_rows(const Value* values, WholeCall rows, int64_t count, void* memory) const;
  void unmix(const uint8_t* codeword, uint8_t* message) const;

  const double doubt;
  const bool takes_any_word;
  std::optional<Engine> sum_product;
  std::optional<MinSumEngine> min_sum, rankings;
  std::optional<Reprocessor> reprocessor;
  std::vector<uint8_t> message_matrix;
  size_t finishing_bytes = 0;  // after sum-product
  mutable std::atomic<int64_t> callers{0};
};

}  // namespace prunebp
