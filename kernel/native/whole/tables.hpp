// All that a decoder consists of, as arrays in one block of bytes. docs/formats.md describes it.
#pragma once

#include "min_sum/schedule.hpp"

namespace prunebp {

constexpr int32_t filler = -1;  // the source of a bit that is not from the codeword

// As in core/codes/link.py. All are empty without a link.
struct LinkArrays {
  Span<int32_t> sources;
  Span<uint8_t> flips, offset, idle;
};

// It points into the block, which must be aligned to 4 bytes. Throws if that is not whole.
struct Tables {
  Tables(const void* block, size_t size);

  // The graph, with the checks that decide whether BP has found a codeword.
  GraphArrays stopping_graph() const;

  int32_t length, order;
  bool early_stop, takes_any_word;
  float level, doubt, min_confidence;

  LinkArrays link;
  Span<uint8_t> message_matrix;  // empty if the code is systematic
  Span<uint8_t> generator;       // empty if the code is too long for the search
  Span<float> confidence_model;
  Span<int32_t> stop_offsets, stop_variables;  // lighter checks for min-sum's stop test
  GraphArrays ranking_graph;
  MinSumArrays ranking_rule;

  // An ONNX node has these as inputs of their own. Either `rule` or `weights` is empty.
  GraphArrays graph;
  MinSumArrays rule;
  WeightSpans weights;
};

}  // namespace prunebp
