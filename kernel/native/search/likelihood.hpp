// The channel's model: from the costs of a frame and of its list to odds. A slope makes true LLRs
// of the costs. docs/confidence.md has the method.
#pragma once

#include "search/estimate.hpp"
#include "search/received.hpp"

namespace prunebp {
namespace {

class Likelihood {
 public:
  Likelihood(const SearchPlan& plan, const ReceivedFrame& received, const CandidateList& list,
             Memory& memory)
      : plan(plan), received(received), list(list), error_odds(memory.take(received.vectors)) {}

  // Assumes the slope at which the frame has about the level of the code's usual channel.
  void start() {
    assume(plan.model.level / received.middle);
    usual_slope = 0;
  }

  void assume(float wanted_slope) {
    slope = wanted_slope;
    has_odds = has_chances = false;
  }

  // In a random code, a word that costs c has odds of e^(slope c + fit) against it.
  float fit() const {
    if (std::exchange(has_odds, true)) return known_fit;
    LongProduct all;
    const Vector* const costs = received.costs;
    Vector* const own = error_odds;
    const int32_t length = plan.length;
    const float factor = slope;
    for (int32_t part = 0; part * lanes < length; ++part) {
      const Vector odds = own[part] = exponential(-clip(factor * costs[part], surest_llr));
      all.multiply(lane_numbers() < length - part * lanes ? 1 + odds : broadcast(1));
    }
    return known_fit = ln2 * (sum_of_lanes(all.binary_logarithm()) - (length - plan.dimension));
  }

  // The odds against the decision of random bits, which are also those of a random code's words.
  float noise() const { return odds_of(slope * list.costs[0] + fit()); }

  // The chance of more than `order` errors in the basis.
  float chance_of_more(int order) const {
    Vector* const own = chances();
    float exactly[maximum_order + 1] = {1}, more = 0;
    for (size_t column = 0; column < received.basis.free_count; ++column) {
      const float chance = numbers(own)[received.basis.free_positions[column]];
      more += chance * exactly[order];
      for (int count = order; count > 0; --count) {
        exactly[count] += chance * (exactly[count - 1] - exactly[count]);
      }
      exactly[0] *= 1 - chance;
    }
    return more;
  }

  // The same for Poisson's law, which is far quicker and seldom three times as large.
  float bound_on_more(int order) const {
    Vector* const own = chances();
    const float mean = received.sum_on_basis([&](int32_t bit) { return numbers(own)[bit]; });
    float term = 1, fewer = 0;
    for (int flips = 1; flips <= order + 1; ++flips) {
      fewer += term;
      term *= mean * (1.0f / flips);
    }
    // A small difference from 1 would be lost to rounding.
    return term < 1e-3f ? term : 1 - fewer * exponential(broadcast(-least(mean, surest_llr)))[0];
  }

  // The share of the errors' cost that is to be expected in the basis.
  float share_of_basis() const {
    Vector* const own = chances();
    const auto terms = [&](size_t part) {
      return own[part] * least(slope * received.costs[part], broadcast(surest_llr));
    };
    Vector all{};
    for (size_t part = 0; part < received.vectors; ++part) all += terms(part);
    const float inside = received.sum_on_basis([&](int32_t bit) {
      return numbers(own)[bit] * least(slope * numbers(received.costs)[bit], surest_llr);
    });
    return least(inside / greatest(sum_of_lanes(all), 1e-30f), 1.0f);
  }

  // The slope at which the decision contradicts as much as it should, beside that entry.
  float corrected_slope(int beside) {
    const Vector disputed = broadcast(plan.tuning.disputed_share);
    if (!usual_slope) usual_slope = plan.model.level / received.level();
    Contradiction parts;
    for (size_t part = 0; part < received.vectors; ++part) {
      const Mask own = list.patterns[0].marks(part), other = list.patterns[beside].marks(part);
      const Vector sizes = usual_slope * received.costs[part];
      parts.add(own ? -sizes : sizes, own == other ? broadcast(1) : disputed);
    }
    const auto all = [](Vector terms) { return combine_lanes(terms, adding); };
    const Contradiction sums{all(parts.expected), all(parts.found), all(parts.steepness)};
    return usual_slope * sums.correction()[0];
  }

  // The odds of all listed rivals against the decision.
  float rivals() {
    // One of two equal words is a guess, and stays below a confidence of 0.5.
    constexpr float tie_breaker = 1.001f;
    if (list.count == 1) return 0;
    const float own_slope = corrected_slope(list.nearest());
    Vector odds{};
    for (int first = 0; first < list.count; first += lanes) {
      const Mask number = lane_numbers() + first, listed = (number > 0) & (number < list.count);
      const Vector lead = listed ? list.costs[0] - load(list.costs + first) : Vector{};
      odds += listed ? exponential(clip(own_slope * lead, surest_llr)) : Vector{};
    }
    return tie_breaker * sum_of_lanes(odds);
  }

  float slope = 1;

 private:
  // Of an error at each position. Only a source on a basis needs them.
  Vector* chances() const {
    fit();
    for (size_t part = 0, end = has_chances ? 0 : received.vectors; part < end; ++part)
      error_odds[part] /= 1 + error_odds[part];
    has_chances = true;
    return error_odds;
  }

  const SearchPlan& plan;
  const ReceivedFrame& received;
  const CandidateList& list;
  Vector* const error_odds;
  mutable bool has_odds = false, has_chances = false;
  mutable float known_fit = 0;
  float usual_slope = 0;  // more exactly than at the start, once it is needed
};

}  // namespace
}  // namespace prunebp
