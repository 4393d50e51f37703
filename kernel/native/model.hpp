// Turns untrusted arrays into a Plan and Weights, or throws std::invalid_argument.
#pragma once

#include <vector>

#include "plan.hpp"

namespace prunebp {

template <typename Number>
struct Span {
  const Number* data;
  int64_t size;

  const Number* begin() const { return data; }
  const Number* end() const { return data + size; }
  Number operator[](int64_t index) const { return data[index]; }
};

// In the order of the ONNX node's inputs; docs/formats.md describes them.
struct GraphArrays {
  Span<int32_t> iteration_checks;
  Span<int32_t> check_offsets;
  Span<int32_t> variables;
  Span<int32_t> previous_checks;
  Span<int32_t> parity_offsets;
  Span<int32_t> parity_variables;
  Span<int32_t> information_positions;
};

struct WeightSpans {
  Span<float> channel;
  Span<float> variable;
  Span<float> check;
  Span<float> output;
  Span<float> carry;
};

// Owns a copy of the graph.
class CheckedGraph {
 public:
  CheckedGraph(int64_t length, const GraphArrays& arrays);
  CheckedGraph(const CheckedGraph&) = delete;

  Plan plan{};

 private:
  void link_iterations(const GraphArrays& arrays);

  std::vector<Iteration> iterations;
  std::vector<Check> checks;
  std::vector<int32_t> variables, parity_offsets, parity_variables, information_positions;
};

// Borrows the weights.
class CheckedWeights {
 public:
  CheckedWeights(const Plan& plan, const WeightSpans& spans);
  CheckedWeights(const CheckedWeights&) = delete;

  Weights weights{};

 private:
  std::vector<uint8_t> uniform;
};

}  // namespace prunebp
