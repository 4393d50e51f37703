// The sources of candidates. Each offers codewords to the one list, a round at a time, and says how
// much it has not covered.
#pragma once

#include "min_sum/outputs.hpp"
#include "min_sum/rankings.hpp"
#include "search/likelihood.hpp"
#include "search/reprocessing.hpp"

namespace prunebp {
namespace {

// What the sources and the rule share of the frame in hand.
struct SearchState {
  SearchState(const SearchPlan& plan, Memory& memory)
      : plan(plan), received(plan, memory), likelihood(plan, received, list, memory) {}

  // The decision's cost in typical LLRs, which among equal values is its distance.
  float flips() const { return least(list.costs[0] / received.typical, float(plan.length)); }

  bool is_surely_likeliest() const {
    return received.rules_out_others(list.patterns[0], list.costs[0]);
  }

  const SearchPlan& plan;
  ReceivedFrame received;
  CandidateList list;
  Likelihood likelihood;
  int lane = 0;  // among the `OpenFrames`
  int order = 0;
  bool has_bp_word = false, is_determined = false;
  float evenness = 0;
};

class Source {
 public:
  virtual bool has_round(int round) const = 0;

  // Returns its work.
  virtual float offer(int round) = 0;

  // The chance that the channel's errors are a pattern that the last round did not try. It may be
  // an upper bound where it is below `negligible`.
  virtual float untried(float /* negligible */) const { return 1; }

  // The chance that a round misses a word that costs so many typical LLRs, in an even frame.
  virtual float miss_chance(float /* flips */) const { return 1; }

  // The most words that a round tries.
  virtual float candidates() const { return __builtin_inff(); }

 protected:
  ~Source() = default;
};

// Ordered-statistics decoding (OSD): a round is a basis.
class OrderedStatistics final : public Source {
 public:
  OrderedStatistics(SearchState& state, Memory& memory)
      : state(state), reprocessing(state.plan, state.received, memory) {}

  bool has_round(int) const override { return true; }

  float offer(int round) override {
    const SearchPlan& plan = state.plan;
    const Likelihood& likelihood = state.likelihood;
    if (round) state.received.next_basis(round, state.evenness);
    // The decision only gets cheaper, so a share that is not needed now never is.
    if (state.evenness && may_miss(state.flips())) {
      share = (share * round + likelihood.share_of_basis()) / (round + 1);
    }
    const float structure = plan.structure + state.evenness * (plan.light_words - plan.structure);
    const float reach = (plan.tuning.least_gain + structure + likelihood.fit) / likelihood.slope;
    return reprocessing.run(state.order, state.list, reach);
  }

  float untried(float negligible) const override {
    const float bound = state.likelihood.bound_on_more(state.order);
    return bound < negligible ? bound : state.likelihood.chance_of_more(state.order);
  }

  // Each flip falls into the basis with the chance `share`.
  float miss_chance(float flips) const override {
    if (!may_miss(flips)) return 0;
    const float outside = greatest(1 - share, 1e-6f);
    float term = __builtin_powf(outside, flips), found = term;
    for (int inside = 0; inside < state.order; ++inside) {
      found += term *= (flips - inside) / (inside + 1) * share / outside;
    }
    return least(greatest(1 - found, 0.0f), 0.999999f);
  }

  float candidates() const override {
    float count = 1;
    for (int flip = 0; flip < least(state.order, state.plan.dimension); ++flip) {
      count *= float(state.plan.dimension - flip) / (flip + 1);
    }
    return count;
  }

 private:
  bool may_miss(float flips) const {
    return flips >= state.order + 0.5f && state.order < state.plan.dimension;
  }

  SearchState& state;
  Reprocessing reprocessing;
  float share = 0;  // of the errors, in the mean over the bases so far
};

// A round is OSD on the posteriors of one ranking, for a frame that min-sum has failed.
class RankedBases final : public Source {
 public:
  RankedBases(SearchState& state, Memory& memory)
      : rankings(state.plan.rankings, memory),
        state(state),
        ranked(state.plan, memory),
        reprocessing(state.plan, ranked, memory),
        row(memory.take<float>(state.plan.length)) {}

  bool has_round(int round) const override { return !state.has_bp_word && round < rankings.count; }

  float offer(int round) override {
    const size_t length = state.plan.length;
    rankings.edges = 0;
    read_lane(rankings.posterior(round), state.lane, length, row);
    ranked.take_unscaled(row, state.plan.rankings->level);
    ranked.find_basis();
    best.start({}, __builtin_inff(), 0);
    const float work = reprocessing.run(state.order, best, __builtin_inff());
    // The words of all rankings are compared on the channel's LLRs.
    const Pattern pattern = best.patterns[best.nearest()] ^ ranked.bits ^ state.received.bits;
    const float cost = state.received.cost_of(pattern);
    if (cost < state.list.limit()) state.list.add(pattern, cost);
    return work + work_of_an_edge * rankings.edges;
  }

  Rankings rankings;

 private:
  SearchState& state;
  ReceivedFrame ranked;
  Reprocessing reprocessing;
  CandidateList best;
  float* const row;
};

}  // namespace
}  // namespace prunebp
