#include "whole/tables.hpp"

#include <cstring>

namespace prunebp {
namespace {

constexpr int32_t format_version = 1;  // repeats kernel/tables.py

// Each array is its size in bytes, as an int32, and then its values, padded to a multiple of 4.
class Reader {
 public:
  Reader(const void* block, size_t size) : next(static_cast<const char*>(block)), left(size) {
    require(reinterpret_cast<uintptr_t>(block) % 4 == 0, "the tables", "are not aligned");
  }

  template <typename... Number>
  void read(Span<Number>&... arrays) {
    (read_one(arrays), ...);
  }

  void read(GraphArrays& graph) {
    read(graph.iteration_checks, graph.check_offsets, graph.variables, graph.previous_checks,
         graph.parity_offsets, graph.parity_variables, graph.information_positions);
  }

  void read(MinSumArrays& rule) {
    read(rule.layers, rule.scales, rule.offsets, rule.channels, rule.carries, rule.gains,
         rule.word_format);
  }

  bool is_at_end() const { return !left; }

 private:
  template <typename Number>
  void read_one(Span<Number>& array) {
    uint32_t bytes = 0;
    if (left >= sizeof bytes) std::memcpy(&bytes, next, sizeof bytes);
    const uint64_t taken = sizeof bytes + (uint64_t(bytes) + 3) / 4 * 4;
    require(taken <= left && bytes % sizeof(Number) == 0, "the tables", "are cut short or damaged");
    array = {reinterpret_cast<const Number*>(next + sizeof bytes), int64_t(bytes / sizeof(Number))};
    next += taken;
    left -= taken;
  }

  const char* next;
  size_t left;
};

}  // namespace

Tables::Tables(const void* block, size_t size) {
  Reader reader(block, size);
  Span<int32_t> integers;
  Span<float> numbers;
  reader.read(integers);
  require(integers.size && integers[0] == format_version, "the tables",
          "are of another version than this kernel reads");
  reader.read(numbers);
  require(integers.size == 5 && numbers.size == 3, "the tables", "have the wrong settings");
  length = integers[1], order = integers[2], early_stop = integers[3], takes_any_word = integers[4];
  level = numbers[0], doubt = numbers[1], min_confidence = numbers[2];

  reader.read(link.sources, link.flips, link.offset, link.idle);
  reader.read(message_matrix, generator, confidence_model, stop_offsets, stop_variables);
  reader.read(ranking_graph);
  reader.read(ranking_rule);
  reader.read(graph);
  reader.read(rule);
  reader.read(weights.channel, weights.variable, weights.check, weights.output, weights.carry);
  require(reader.is_at_end(), "the tables", "go on after their last array");
}

GraphArrays Tables::stopping_graph() const {
  GraphArrays stopping = graph;
  if (rule.word_format.size) {
    stopping.parity_offsets = stop_offsets;
    stopping.parity_variables = stop_variables;
  }
  return stopping;
}

}  // namespace prunebp
