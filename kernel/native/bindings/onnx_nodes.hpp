// Each operator's constants, and how it decodes some frames. docs/formats.md describes them.
#pragma once

#include <algorithm>
#include <iterator>

#include "bindings/onnx_tensors.hpp"
#include "dispatch.hpp"
#include "whole/decoder.hpp"

namespace prunebp::onnx {

inline constexpr Input leading_inputs[] = {
    {"llr", float32, 2},
    {"iteration_checks", int32, 1},
    {"check_offsets", int32, 1},
    {"variables", int32, 1},
    {"previous_checks", int32, 1},
    {"parity_offsets", int32, 1},
    {"parity_variables", int32, 1},
    {"information_positions", int32, 1},
};
inline constexpr Input sum_product_inputs[] = {
    {"channel_weights", float32, 2}, {"variable_weights", float32, 1},
    {"check_weights", float32, 1},   {"output_weights", float32, 2},
    {"carry_weights", float32, 2},   {"early_stop", boolean, 0},
    {"level", float32, 0},  // of the operators for any scale alone
};
inline constexpr Input min_sum_inputs[] = {
    {"layers", int32, 1},      {"scales", int32, 1},       {"offsets", int32, 1},
    {"channels", int32, 1},    {"carries", int32, 1},      {"gains", int32, 1},
    {"word_format", int32, 1}, {"early_stop", boolean, 0}, {"level", float32, 0},
};
inline constexpr Input tables_input{"tables", uint8, 1};

// A node's constants.
struct Constants {
  Tensor operator[](size_t index) const {
    int is_constant = 0;
    const Value* value = nullptr;
    check(ort->KernelInfoGetConstantInput_tensor(info, index, &is_constant, &value));
    if (!is_constant) {
      throw std::invalid_argument(std::string(input(index).name) + " must be a constant");
    }
    return {value, input(index)};
  }

  Span<int32_t> integers(size_t index) const { return (*this)[index].span<int32_t>(); }
  Span<float> numbers(size_t index) const { return (*this)[index].span<float>(); }
  bool flag(size_t index) const { return (*this)[index].span<uint8_t>()[0]; }

  GraphArrays graph() const {
    return {integers(1), integers(2), integers(3), integers(4),
            integers(5), integers(6), integers(7)};
  }

  const KernelInfo* info;
  const Input& (*input)(size_t index);
};

// BP alone has five outputs, and takes LLRs of the linear code.
template <const Input* own, size_t own_count>
struct PropagationNode {
  static constexpr size_t leading = std::size(leading_inputs);
  static constexpr size_t input_count = leading + own_count, output_count = 5;

  static const Input& input(size_t index) {
    return index < leading ? leading_inputs[index] : own[index - leading];
  }
};

template <bool any_scale>
struct SumProductNode
    : PropagationNode<sum_product_inputs, std::size(sum_product_inputs) - !any_scale> {
  static constexpr const char* name = any_scale ? "DecodeAnyScale" : "Decode";
  static constexpr const char* whole_name = any_scale ? "DecodeWholeAnyScale" : "DecodeWhole";

  static WeightSpans weights(const Constants& given) {
    return {given.numbers(8), given.numbers(9), given.numbers(10), given.numbers(11),
            given.numbers(12)};
  }
  static bool early_stop(const Constants& given) { return given.flag(13); }
  static float level(const Constants& given) { return any_scale ? given.numbers(14)[0] : 0; }
  static MinSumArrays rule(const Constants&) { return {}; }

  explicit SumProductNode(const Constants& given)
      : engine(chosen_build(), given[8].sizes[1], given.graph(), weights(given), early_stop(given),
               level(given)) {}

  const Code& code() const { return engine.plan(); }
  int64_t frame_length() const { return code().length; }

  void decode(const Frames& frames, int64_t first, int64_t end) const {
    engine.decode(frames, first, end, Workspace(engine.bytes(end - first)).memory);
  }

  const Engine engine;
};

struct MinSumNode : PropagationNode<min_sum_inputs, std::size(min_sum_inputs)> {
  static constexpr const char *name = "DecodeMinSum", *whole_name = "DecodeWholeMinSum";

  static MinSumArrays rule(const Constants& given) {
    return {given.integers(8),  given.integers(9),  given.integers(10), given.integers(11),
            given.integers(12), given.integers(13), given.integers(14)};
  }
  static bool early_stop(const Constants& given) { return given.flag(15); }
  static float level(const Constants& given) { return given.numbers(16)[0]; }
  static WeightSpans weights(const Constants&) { return {}; }

  explicit MinSumNode(const Constants& given)
      : engine(chosen_build(), length_of(given.graph()), given.graph(), rule(given),
               early_stop(given), level(given)) {}

  const Code& code() const { return engine.plan(); }
  int64_t frame_length() const { return code().length; }

  void decode(const Frames& frames, int64_t first, int64_t end) const {
    const Workspace workspace(engine.bytes(end - first, nullptr));
    engine.decode({frames, nullptr}, first, end, nullptr, workspace.memory);
  }

  const MinSumEngine engine;
};

// The whole decoder takes the constants of its BP's node, and then the rest of the tables.
template <typename Propagation>
struct WholeNode {
  static constexpr const char* name = Propagation::whole_name;
  static constexpr size_t input_count = Propagation::input_count + 1, output_count = 7;

  static const Input& input(size_t index) {
    return index < Propagation::input_count ? Propagation::input(index) : tables_input;
  }

  static WholeDecoder open(const Constants& given) {
    // A tensor of bytes need not be aligned.
    const Span<uint8_t> bytes = given[input_count - 1].template span<uint8_t>();
    std::vector<uint32_t> block(bytes.size / 4 + 1);
    std::copy(bytes.begin(), bytes.end(), reinterpret_cast<uint8_t*>(block.data()));
    Tables tables(block.data(), bytes.size);
    tables.graph = given.graph();
    tables.rule = Propagation::rule(given);
    tables.weights = Propagation::weights(given);
    tables.early_stop = Propagation::early_stop(given);
    tables.level = Propagation::level(given);
    return {chosen_build(), tables};
  }

  explicit WholeNode(const Constants& given) : engine(open(given)) {}

  const Code& code() const { return engine.code(); }
  int64_t frame_length() const { return engine.link.frame_length; }

  void decode(WholeCall call, int64_t first, int64_t end) const {
    call.order = engine.usual_order;
    call.min_confidence = engine.usual_min_confidence;
    engine.decode(call, first, end, thread_memory(engine.bytes(end - first)));
  }

  const WholeDecoder engine;
};

}  // namespace prunebp::onnx
