// Decoding one frame, with a check or a variable in each lane. Every value is rounded, and every
// sum ordered, as in a tile, so the results are equal.
#pragma once

#include "propagation/sum_product.hpp"
#include "vector/levels.hpp"
#include "vector/rows.hpp"

namespace prunebp {
namespace {

class LoneFrame {
 public:
  LoneFrame(const Plan& plan, const Weights& weights, Memory& memory)
      : plan(plan),
        weights(weights),
        vectors(whole(plan.length, lanes)),
        llr(memory.take(vectors)),
        channel(memory.take(vectors)),
        table(memory.take(vectors)),
        posterior(memory.take(vectors)),
        edges(memory.take<Reduced>(size_t(plan.largest_degree) * chains)),
        before(memory.take<float>(plan.largest_state)),
        after(memory.take<float>(plan.largest_state)) {}

  void decode(const Frames& frames, int64_t frame, bool early_stop) {
    read_llrs(plan, frames, frame, llr);
    if (weights.level) {
      const auto position = [&](size_t bit) { return broadcast(numbers(llr)[bit]); };
      scale(llr, vectors, level_factors(weights.level, plan.length, position));
    }
    clear(reinterpret_cast<Vector*>(before), vectors);
    before[plan.zero_slot] = after[plan.zero_slot] = 0;
    Vector* beliefs = llr;
    int done = 0;
    for (; done < plan.iteration_count && !(early_stop && is_valid(beliefs)); ++done) {
      iterate(done);
      beliefs = posterior;
    }
    __builtin_memcpy(frames.posterior + frame * plan.length, beliefs, plan.length * sizeof(float));
    decide(plan, frames, frame, is_valid(beliefs), done);
  }

 private:
  void iterate(int index) {
    const size_t row = size_t(index) * plan.length;
    const Table shared = weights.tables[index];
    for (size_t part = 0; part < vectors; ++part) {
      const Vector sums = load(before + part * lanes);
      channel[part] = load(weights.channel + row + part * lanes) * llr[part];
      store(after + part * lanes, load(weights.carry + row + part * lanes) * sums);
      if (!shared.used) continue;
      table[part] = tanh_half(multiply_add(shared.variable_weight, sums, channel[part]));
    }
    const Iteration iteration = plan.iterations[index];
    for (int32_t number = iteration.first_bundle; number < iteration.end_bundle; ++number) {
      const Bundle bundle = plan.bundles[number];
      update(bundle, shared.used);
      for (int32_t next = bundle.first_collection; next < bundle.end_collection; ++next) {
        collect(plan.collections[next]);
      }
    }
    for (size_t part = 0; part < vectors; ++part) {
      const Vector output = load(weights.output + row + part * lanes);
      posterior[part] = multiply_add(output, llr[part], load(after + part * lanes));
    }
    float* const spent = before;
    before = after;
    after = spent;
  }

  void update(Bundle bundle, bool has_table) {
    const int32_t* const variables = plan.variables + bundle.first_place;
    const float* const variable_weight = weights.variable + bundle.first_place;
    const float* const check_weight = weights.check + bundle.first_place;
    const float *const own = numbers(channel), *const entries = numbers(table), *const old = before;
    float* const sent = after + bundle.write_slot;
    // A large decoder streams from a slow cache, in bursts too short for the processor to foresee.
    const size_t ahead = size_t(bundle.degree) * chains * lanes;
    const auto send = [=](size_t index, Vector message) PRUNEBP_INLINE {
      __builtin_prefetch(variables + ahead + index * lanes);
      __builtin_prefetch(check_weight + ahead + index * lanes);
      store(sent + index * lanes, message * load(check_weight + index * lanes));
    };
    if (bundle.first_read == no_slot && has_table) {
      const auto look_up = [=](size_t index, int) PRUNEBP_INLINE {
        return gather(entries, variables + index * lanes);
      };
      update_checks(bundle.degree, edges, look_up, send);
    } else {
      const int32_t* const slots =
          bundle.first_read == no_slot ? nullptr : plan.read_slots + bundle.first_read;
      const auto compute = [=](size_t index, int chain) PRUNEBP_INLINE {
        const size_t place = index * lanes;
        Vector extrinsic = gather(old, variables + place);
        if (slots) extrinsic -= gather(old + place - chain * lanes, slots + chain * lanes);
        const Vector weight = load(variable_weight + place);
        return tanh_half(multiply_add(weight, extrinsic, gather(own, variables + place)));
      };
      update_checks(bundle.degree, edges, compute, send);
    }
  }

  void collect(Collection collection) {
    const int32_t* slots = plan.collected_slots + collection.first_entry;
    float* const state = after;
    Vector sums = load(state + collection.first_variable);
    for (int32_t step = 0; step < collection.depth; ++step, slots += lanes) {
      __builtin_prefetch(slots + 256);
      sums += gather(state, slots);
    }
    store(state + collection.first_variable, sums);
  }

  bool is_valid(Vector* values) const {
    const float* const beliefs = numbers(values);
    for (int32_t row = 0; row < plan.parity_count; ++row) {
      uint32_t parity = 0;
      for (int32_t edge = plan.parity_offsets[row]; edge < plan.parity_offsets[row + 1]; ++edge) {
        parity ^= load<uint32_t>(beliefs + plan.parity_variables[edge]);
      }
      if (parity >> 31) return false;
    }
    int ties = 0;
    for (int32_t bit = 0; bit < plan.length; ++bit) ties += !(__builtin_fabsf(beliefs[bit]) > 0);
    return !ties;
  }

  const Plan& plan;
  const Weights& weights;
  const size_t vectors;  // in a row of variables
  Vector* const llr;
  Vector* const channel;
  Vector* const table;
  Vector* const posterior;
  Reduced* const edges;
  float* before;
  float* after;
};

size_t lone_bytes(const Plan& plan) {
  Memory memory{};
  LoneFrame(plan, Weights{}, memory);
  return memory.used;
}

void decode_lone(const Plan& plan, const Weights& weights, const Frames& frames, int64_t frame,
                 bool early_stop, void* block) {
  Memory memory{static_cast<char*>(block)};
  LoneFrame(plan, weights, memory).decode(frames, frame, early_stop);
}

}  // namespace
}  // namespace prunebp
