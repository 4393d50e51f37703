#include "model.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>
#include <tuple>

namespace prunebp {
namespace {

// Keeps every slot, and every sum of a few sizes, within int32.
constexpr int64_t largest_size = 1 << 28;

void require(bool holds, const char* array, const char* rule) {
  if (!holds) throw std::invalid_argument(std::string(array) + " " + rule);
}

void require_offsets(Span<int32_t> offsets, int64_t total, const char* name) {
  require(offsets.size >= 1 && offsets.size <= largest_size, name, "has a bad size");
  require(offsets[0] == 0 && offsets[offsets.size - 1] == total, name,
          "must run from 0 to the size of the array that it divides");
  require(std::is_sorted(offsets.begin(), offsets.end()), name, "must not fall");
}

std::vector<int32_t> positions(Span<int32_t> values, int64_t length, const char* name) {
  require(values.size <= largest_size, name, "is too long");
  for (const int32_t value : values) {
    require(value >= 0 && value < length, name, "has an index outside the code");
  }
  return {values.begin(), values.end()};
}

const float* numbers(Span<float> values, int64_t size, const char* name) {
  require(values.size == size, name, "has the wrong size");
  int32_t outside = 0;
  for (const float value : values) outside |= !(std::fabs(value) <= maximum_weight);
  require(!outside, name, "must be finite and at most 1e6 in size");
  return values.data;
}

std::tuple<bool, bool, int32_t> kind(const Check& check) {
  return {check.read_slot == no_slot, check.write_slot == no_slot, check.degree};
}

}  // namespace

CheckedGraph::CheckedGraph(int64_t length, const GraphArrays& arrays) {
  require(length >= 1 && length <= largest_size, "the code's length", "is out of range");
  require_offsets(arrays.check_offsets, arrays.variables.size, "check_offsets");
  require_offsets(arrays.iteration_checks, arrays.check_offsets.size - 1, "iteration_checks");
  require_offsets(arrays.parity_offsets, arrays.parity_variables.size, "parity_offsets");
  require(arrays.iteration_checks.size >= 2, "iteration_checks", "needs an iteration");
  require(arrays.previous_checks.size == arrays.check_offsets.size - 1, "previous_checks",
          "needs one entry a check");
  require(arrays.information_positions.size <= length, "information_positions", "is too long");
  variables = positions(arrays.variables, length, "variables");
  parity_variables = positions(arrays.parity_variables, length, "parity_variables");
  information_positions = positions(arrays.information_positions, length, "information_positions");
  parity_offsets.assign(arrays.parity_offsets.begin(), arrays.parity_offsets.end());

  plan.length = int32_t(length);
  for (int64_t row = 0; row < arrays.previous_checks.size; ++row) {
    const int32_t first = arrays.check_offsets[row], degree = arrays.check_offsets[row + 1] - first;
    checks.push_back({first, degree, no_slot, no_slot});
    plan.largest_degree = std::max(plan.largest_degree, degree);
  }
  link_iterations(arrays);
  for (const Iteration& iteration : iterations) {
    plan.largest_state = std::max(plan.largest_state, iteration.state_size);
    // Checks that take the same branches run one after another, which the processor can predict.
    std::stable_sort(checks.begin() + iteration.first_check, checks.begin() + iteration.end_check,
                     [](Check left, Check right) { return kind(left) < kind(right); });
  }
  plan.dimension = int32_t(information_positions.size());
  plan.iteration_count = int32_t(iterations.size());
  plan.parity_count = int32_t(parity_offsets.size() - 1);
  plan.iterations = iterations.data();
  plan.checks = checks.data();
  plan.variables = variables.data();
  plan.parity_offsets = parity_offsets.data();
  plan.parity_variables = parity_variables.data();
  plan.information_positions = information_positions.data();
}

// Gives a slot to each message that the next iteration reads.
void CheckedGraph::link_iterations(const GraphArrays& arrays) {
  for (int64_t index = 0; index + 1 < arrays.iteration_checks.size; ++index) {
    const int32_t first = arrays.iteration_checks[index], end = arrays.iteration_checks[index + 1];
    for (int32_t row = first; row < end; ++row) {
      const int32_t previous = arrays.previous_checks[row];
      if (previous == -1) continue;
      require(index > 0 && previous >= iterations.back().first_check && previous < first,
              "previous_checks", "must point into the iteration before");
      Check &reader = checks[row], &writer = checks[previous];
      require(writer.degree == reader.degree && writer.write_slot == no_slot, "previous_checks",
              "must pair each check with one of its own degree, once");
      reader.read_slot = writer.write_slot = iterations.back().state_size;
      iterations.back().state_size += writer.degree;
    }
    iterations.push_back(
        {first, end, arrays.check_offsets[first], arrays.check_offsets[end], plan.length});
  }
}

CheckedWeights::CheckedWeights(const Plan& plan, const WeightSpans& spans) {
  const int64_t per_variable = int64_t(plan.iteration_count) * plan.length;
  const int64_t per_edge = plan.iterations[plan.iteration_count - 1].end_edge;
  weights.channel = numbers(spans.channel, per_variable, "channel_weights");
  weights.variable = numbers(spans.variable, per_edge, "variable_weights");
  weights.check = numbers(spans.check, per_edge, "check_weights");
  weights.output = numbers(spans.output, per_variable, "output_weights");
  weights.carry = numbers(spans.carry, per_variable, "carry_weights");
  for (int index = 0; index < plan.iteration_count; ++index) {
    const Iteration& iteration = plan.iterations[index];
    const float* first = weights.variable + iteration.first_edge;
    const float* end = weights.variable + iteration.end_edge;
    const bool any_new =
        std::any_of(plan.checks + iteration.first_check, plan.checks + iteration.end_check,
                    [](const Check& check) { return check.read_slot == no_slot; });
    // The first iteration's variable weights multiply zeros, so they do not matter.
    uniform.push_back(any_new && first != end && (index == 0 || std::equal(first + 1, end, first)));
  }
  weights.uniform = uniform.data();
}

}  // namespace prunebp
