// One iteration of weighted belief propagation on one vector of frames.
#pragma once

#include "vector.hpp"

namespace prunebp {
namespace {

class Propagator {
 public:
  static size_t vectors(const Plan& plan) {
    return 2 * size_t(plan.length) + 2 * block_edges(plan);
  }

  Propagator(const Plan& plan, const Weights& weights, Vector*& memory)
      : plan(plan),
        weights(weights),
        channel(take(memory, plan.length)),
        table(take(memory, plan.length)),
        factors(take(memory, block_edges(plan))),
        prefixes(take(memory, block_edges(plan))) {}

  // Reads the state `before` and writes the state `after` and the posterior.
  void run(int index, const Vector* llr, const Vector* before, Vector* after, Vector* posterior) {
    const Iteration iteration = plan.iterations[index];
    prepare(index, llr, before);
    const float* carry = weights.carry + size_t(index) * plan.length;
    for (int32_t variable = 0; variable < plan.length; ++variable) {
      after[variable] = carry[variable] * before[variable];
    }
    in_blocks(
        iteration, [&](Check check, size_t place) { gather(check, place, before); },
        [&](Check check, size_t place) { exclude(check, place); },
        [&](Check check, size_t place) {
          if (check.write_slot == no_slot) {
            scatter<false>(check, place, after);
          } else {
            scatter<true>(check, place, after);
          }
        });
    const float* output = weights.output + size_t(index) * plan.length;
    for (int32_t variable = 0; variable < plan.length; ++variable) {
      posterior[variable] = output[variable] * llr[variable] + after[variable];
    }
  }

 protected:
  static size_t block_edges(const Plan& plan) { return 64 + size_t(plan.largest_degree); }

  // Runs each phase over a block of checks before the next phase. A check's phases form one long
  // chain of dependent instructions, but the same phase of several checks can overlap. `place` is
  // where the check's edges lie in the block's scratch arrays.
  template <typename... Phases>
  void in_blocks(Iteration iteration, Phases... phases) const {
    const Check *first = plan.checks + iteration.first_check, *end = first;
    const Check* const last = plan.checks + iteration.end_check;
    const auto run_phase = [&](auto phase) {
      size_t place = 0;
      for (const Check* check = first; check < end; place += check++->degree) phase(*check, place);
    };
    for (; first < last; first = end) {
      size_t room = block_edges(plan);
      while (end < last && size_t(end->degree) <= room) room -= end++->degree;
      (run_phase(phases), ...);
    }
  }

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
  void gather(Check check, size_t place, const Vector* before) {
    const int32_t* variables = plan.variables + check.first_edge;
    const float* weight = weights.variable + check.first_edge;
    const Vector *const own = channel, *const shared = table;
    if (check.read_slot != no_slot) {
      const Vector* sent = before + check.read_slot;
      multiply(check.degree, place, [=](int32_t edge) {
        const int32_t variable = variables[edge];
        return tanh_half(own[variable] + weight[edge] * (before[variable] - sent[edge]));
      });
    } else if (has_table) {
      multiply(check.degree, place, [=](int32_t edge) { return shared[variables[edge]]; });
    } else {
      multiply(check.degree, place, [=](int32_t edge) {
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
  void multiply(int32_t degree, size_t place, Factor factor_of) {
    Vector *const factor = factors + place, *const prefix = prefixes + place;
    Vector product = broadcast(1);
    for (int32_t edge = 0; edge < degree; ++edge) {
      const Vector value = factor_of(edge);
      factor[edge] = value;
      prefix[edge] = product;
      product *= value;
    }
  }

  // Turns each prefix into the product of all the other factors.
  void exclude(Check check, size_t place) {
    Vector *const factor = factors + place, *const prefix = prefixes + place;
    Vector suffix = broadcast(1);
    for (int32_t edge = check.degree - 1; edge >= 0; --edge) {
      prefix[edge] = clip(prefix[edge] * suffix, maximum_product);
      suffix *= factor[edge];
    }
  }

  template <bool keep>
  void scatter(Check check, size_t place, Vector* after) {
    const int32_t* variables = plan.variables + check.first_edge;
    const float* weight = weights.check + check.first_edge;
    const Vector* const others = prefixes + place;
    for (int32_t edge = 0; edge < check.degree; ++edge) {
      const Vector message = weight[edge] * twice_atanh(others[edge]);
      after[variables[edge]] += message;
      if (keep) after[check.write_slot + edge] = message;
    }
  }

  bool has_table = false;
};

}  // namespace
}  // namespace prunebp
