// The forward and backward passes of training. The forward pass keeps only each iteration's
// state; the backward pass recomputes the rest, which is cheaper than fetching it from memory.
#pragma once

#include "iteration.hpp"

namespace prunebp {
namespace {

class Differentiator : Propagator {
 public:
  static size_t bytes(const Plan& plan) {
    const size_t own = 4 * size_t(plan.length) + 2 * size_t(plan.largest_state) +
                       3 * block_edges(plan);
    return (Propagator::vectors(plan) + own) * sizeof(Vector);
  }

  Differentiator(const Plan& plan, const Weights& weights, const TrainingBatch& batch,
                 Vector* memory)
      : Propagator(plan, weights, memory),
        batch(batch),
        llr(take(memory, plan.length)),
        zeros(take(memory, plan.length)),
        posterior(take(memory, plan.length)),
        channel_slopes(take(memory, plan.length)),
        after_slopes(take(memory, plan.largest_state)),
        before_slopes(take(memory, plan.largest_state)),
        prefix_slopes(take(memory, block_edges(plan))),
        suffix_slopes(take(memory, block_edges(plan))),
        weight_slopes(take(memory, block_edges(plan))) {
    clear(zeros, plan.length);
    for (int index = 0; index < plan.iteration_count; ++index) {
      all_states += plan.iterations[index].state_size;
    }
  }

  void forward(int64_t frame) {
    Vector* states = begin(frame);
    const Vector* before = zeros;
    for (int index = 0; index < plan.iteration_count; ++index) {
      Vector* after = take(states, plan.iterations[index].state_size);
      run(index, llr, before, after, posterior);
      for (int32_t variable = 0; variable < plan.length; ++variable) {
        store(posterior_at(index, variable, frame), posterior[variable]);
      }
      before = after;
    }
  }

  void backward(int64_t frame, const Gradients& gradients) {
    const Vector* after = begin(frame) + all_states;
    clear(after_slopes, plan.length);
    for (int index = plan.iteration_count - 1; index >= 0; --index) {
      const Iteration iteration = plan.iterations[index];
      after -= iteration.state_size;
      const Vector* before = index ? after - plan.iterations[index - 1].state_size : zeros;
      const size_t first = size_t(index) * plan.length;
      for (int32_t variable = 0; variable < plan.length; ++variable) {
        const Vector slope = load(posterior_at(index, variable, frame));
        gradients.output[first + variable] += sum_of_lanes(slope * llr[variable]);
        const Vector total = after_slopes[variable] += slope;
        gradients.carry[first + variable] += sum_of_lanes(total * before[variable]);
        before_slopes[variable] = weights.carry[first + variable] * total;
      }
      prepare(index, llr, before);
      clear(channel_slopes, plan.length);
      in_blocks(
          iteration, [&](Check check, size_t place) { gather(check, place, before); },
          [&](Check check, size_t place) { back_through_messages(check, place); },
          [&](Check check, size_t place) { collect(check, place, gradients.check); },
          [&](Check check, size_t place) { back_through_factors(check, place, before); },
          [&](Check check, size_t place) { collect(check, place, gradients.variable); });
      for (int32_t variable = 0; variable < plan.length; ++variable) {
        const Vector slope = channel_slopes[variable];
        gradients.channel[first + variable] += sum_of_lanes(slope * llr[variable]);
      }
      Vector* const finished = after_slopes;
      after_slopes = before_slopes;
      before_slopes = finished;
    }
  }

 private:
  // Loads a vector of frames and returns where its states are kept.
  Vector* begin(int64_t frame) {
    for (int32_t variable = 0; variable < plan.length; ++variable) {
      llr[variable] = clip(load(batch.llr + variable * batch.frames + frame), maximum_llr);
    }
    return reinterpret_cast<Vector*>(batch.states) + frame / lanes * all_states;
  }

  float* posterior_at(int index, int32_t variable, int64_t frame) const {
    return batch.posteriors + (int64_t(index) * plan.length + variable) * batch.frames + frame;
  }

  void collect(Check check, size_t place, float* gradient) const {
    add_sums_of_lanes(weight_slopes + place, check.degree, gradient + check.first_edge);
  }

  // From the messages to each edge's prefix and suffix product. The 2 of atanh here and the
  // 1/2 of tanh below cancel, so both are left out.
  void back_through_messages(Check check, size_t place) {
    const int32_t* variables = plan.variables + check.first_edge;
    const float* weight = weights.check + check.first_edge;
    const Vector *const factor = factors + place, *const slopes = after_slopes;
    Vector* const prefix = prefixes + place;
    Vector *const by_prefix = prefix_slopes + place, *const by_suffix = suffix_slopes + place;
    Vector* const by_weight = weight_slopes + place;
    Vector suffix = broadcast(1), later{};
    for (int32_t edge = check.degree - 1; edge >= 0; --edge) {
      const Vector product = prefix[edge] * suffix;
      const Vector others = clip(product, maximum_product);
      Vector slope = slopes[variables[edge]];
      if (check.write_slot != no_slot) slope += slopes[check.write_slot + edge];
      by_weight[edge] = slope * twice_atanh(others);
      slope *= weight[edge] / (1.0f - others * others);
      slope = (Vector)((Mask)slope & (others == product));  // flat where the product is clipped
      // A factor reaches the messages of later edges through their prefixes.
      by_prefix[edge] = later * prefix[edge];
      by_suffix[edge] = slope * prefix[edge];
      later = later * factor[edge] + slope * suffix;
      prefix[edge] = suffix;  // the prefix has served its turn, and the next phase needs this
      suffix *= factor[edge];
    }
  }

  // From the products to the weights and the state before.
  void back_through_factors(Check check, size_t place, const Vector* before) {
    const int32_t* variables = plan.variables + check.first_edge;
    const float* weight = weights.variable + check.first_edge;
    const Vector *const factor = factors + place, *const suffix = prefixes + place;
    const Vector *const by_prefix = prefix_slopes + place, *const by_suffix = suffix_slopes + place;
    Vector *const slopes = before_slopes, *const by_channel = channel_slopes;
    Vector* const by_weight = weight_slopes + place;
    Vector earlier{};
    for (int32_t edge = 0; edge < check.degree; ++edge) {
      const int32_t variable = variables[edge];
      const Vector value = factor[edge];
      const Vector slope = (by_prefix[edge] + earlier * suffix[edge]) * (1.0f - value * value);
      earlier = earlier * value + by_suffix[edge];
      const Vector passed = weight[edge] * slope;
      Vector extrinsic = before[variable];
      if (check.read_slot != no_slot) {
        extrinsic -= before[check.read_slot + edge];
        slopes[check.read_slot + edge] = -passed;
      }
      by_weight[edge] = slope * extrinsic;
      slopes[variable] += passed;
      by_channel[variable] += slope;
    }
  }

  const TrainingBatch& batch;
  Vector* const llr;
  Vector* const zeros;
  Vector* const posterior;
  Vector* const channel_slopes;
  Vector* after_slopes;
  Vector* before_slopes;
  Vector* const prefix_slopes;
  Vector* const suffix_slopes;
  Vector* const weight_slopes;
  size_t all_states = 0;
};

void forward(const Plan& plan, const Weights& weights, const TrainingBatch& batch, int64_t first,
             int64_t end, void* memory) {
  Differentiator passes(plan, weights, batch, static_cast<Vector*>(memory));
  for (int64_t frame = first; frame < end; frame += lanes) passes.forward(frame);
}

void backward(const Plan& plan, const Weights& weights, const TrainingBatch& batch, int64_t first,
              int64_t end, const Gradients& gradients, void* memory) {
  Differentiator passes(plan, weights, batch, static_cast<Vector*>(memory));
  for (int64_t frame = first; frame < end; frame += lanes) passes.backward(frame, gradients);
}

}  // namespace
}  // namespace prunebp
