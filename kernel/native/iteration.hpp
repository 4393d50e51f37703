// One iteration of weighted belief propagation on one vector of frames.
#pragma once

#include "vector.hpp"

namespace prunebp {
namespace {

class Propagator {
 public:
  static size_t vectors(const Plan& plan) {
    return 2 * size_t(plan.length) + 2 * size_t(plan.largest_degree);
  }

  Propagator(const Plan& plan, const Weights& weights, Vector*& memory)
      : plan(plan),
        weights(weights),
        channel(take(memory, plan.length)),
        table(take(memory, plan.length)),
        factors(take(memory, plan.largest_degree)),
        prefixes(take(memory, plan.largest_degree)) {}

  // Reads the state `before` and writes the state `after` and the posterior.
  void run(int index, const Vector* llr, const Vector* before, Vector* after, Vector* posterior) {
    const Iteration iteration = plan.iterations[index];
    prepare(index, llr, before);
    const float* carry = weights.carry + size_t(index) * plan.length;
    for (int32_t variable = 0; variable < plan.length; ++variable) {
      after[variable] = carry[variable] * before[variable];
    }
    for (int32_t row = iteration.first_check; row < iteration.end_check; ++row) {
      const Check check = plan.checks[row];
      gather(check, before);
      if (check.write_slot == no_slot) {
        scatter<false>(check, after);
      } else {
        scatter<true>(check, after);
      }
    }
    const float* output = weights.output + size_t(index) * plan.length;
    for (int32_t variable = 0; variable < plan.length; ++variable) {
      posterior[variable] = output[variable] * llr[variable] + after[variable];
    }
  }

 protected:
  // The work that all checks of an iteration share.
  void prepare(int index, const Vector* llr, const Vector* before) {
    const float* weight = weights.channel + size_t(index) * plan.length;
    for (int32_t variable = 0; variable < plan.length; ++variable) {
      channel[variable] = weight[variable] * llr[variable];
    }
    has_table = weights.uniform[index];
    if (!has_table) return;
    const float shared = weights.variable[plan.iterations[index].first_edge];
    for (int32_t variable = 0; variable < plan.length; ++variable) {
      table[variable] = tanh_half(channel[variable] + shared * before[variable]);
    }
  }

  // Fills `factors` with tanh(x / 2) of each edge, and `prefixes` with the product before it.
  void gather(Check check, const Vector* before) {
    const int32_t* variables = plan.variables + check.first_edge;
    const float* weight = weights.variable + check.first_edge;
    const Vector *const own = channel, *const shared = table;
    if (check.read_slot != no_slot) {
      const Vector* sent = before + check.read_slot;
      multiply(check.degree, [=](int32_t edge) {
        const int32_t variable = variables[edge];
        return tanh_half(own[variable] + weight[edge] * (before[variable] - sent[edge]));
      });
    } else if (has_table) {
      multiply(check.degree, [=](int32_t edge) { return shared[variables[edge]]; });
    } else {
      multiply(check.degree, [=](int32_t edge) {
        const int32_t variable = variables[edge];
        return tanh_half(own[variable] + weight[edge] * before[variable]);
      });
    }
  }

  const Plan& plan;
  const Weights& weights;
  Vector* const channel;
  Vector* const table;
  Vector* const factors;
  Vector* const prefixes;

 private:
  template <typename Factor>
  void multiply(int32_t degree, Factor factor_of) {
    Vector *const factor = factors, *const prefix = prefixes;
    Vector product = broadcast(1);
    for (int32_t edge = 0; edge < degree; ++edge) {
      const Vector value = factor_of(edge);
      factor[edge] = value;
      prefix[edge] = product;
      product *= value;
    }
  }

  template <bool keep>
  void scatter(Check check, Vector* after) {
    const int32_t* variables = plan.variables + check.first_edge;
    const float* weight = weights.check + check.first_edge;
    const Vector *const factor = factors, *const prefix = prefixes;
    Vector suffix = broadcast(1);
    for (int32_t edge = check.degree - 1; edge >= 0; --edge) {
      const Vector others = clip(prefix[edge] * suffix, maximum_product);
      const Vector message = weight[edge] * twice_atanh(others);
      suffix *= factor[edge];
      after[variables[edge]] += message;
      if (keep) after[check.write_slot + edge] = message;
    }
  }

  bool has_table = false;
};

}  // namespace
}  // namespace prunebp
