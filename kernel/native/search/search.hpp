// The search: a frame's word and its rivals, from the plan's sources, for as long as the rule says.
// docs/osd.md has the method.
#pragma once

#include "search/rule.hpp"
#include "vector/rows.hpp"

namespace prunebp {
namespace {

class Search {
 public:
  Search(const SearchPlan& plan, Memory& memory)
      : plan(plan), state(plan, memory), ranked(state, memory), ordered(state, memory) {}

  // A frame for which the call has no work left is postponed.
  void run(const Call& call, const OpenFrames& open) {
    ranked.rankings.start(open.llr, open.count);
    state.order = call.osd ? int(call.osd) : int(plan.tuning.listing_order);
    for (state.lane = 0; state.lane < open.count; ++state.lane) {
      const int64_t frame = open.numbers[state.lane];
      const float* const llr = open.llr + state.lane * plan.length;
      if (spend(call, 0) && decode(call, frame, llr)) continue;
      call.iterations[frame] = -1;
      call.confidence[frame] = call.valid[frame] = call.finished[frame] = 0;
    }
  }

 private:
  // Counts work, and returns whether the call has some left.
  static bool spend(const Call& call, float work) {
    if (call.work_limit == __builtin_inff()) return true;
    const int64_t spent = __atomic_add_fetch(call.work, int64_t(1000 * work), __ATOMIC_RELAXED);
    return spent < 1000 * call.work_limit;
  }

  // Returns false if it broke off.
  bool decode(const Call& call, int64_t frame, const float* llr) {
    uint8_t* const codeword = call.codeword + frame * plan.length;
    const bool is_doubted = call.finished[frame] == doubted_frame;
    begin(llr, call.valid[frame] ? codeword : nullptr, call.posterior + frame * plan.length);
    float lead = !call.osd    ? __builtin_inff()
                 : is_doubted ? 0
                              : plan.lead_over_bp * state.received.typical;
    bool has_new_word = false, has_work = true;
    StoppingRule rule(state);
    for (const Step* step = plan.steps; step < plan.steps + plan.step_count; ++step) {
      Source& source = *sources[int(step->source)];
      for (int round = 0; source.has_round(round);) {
        if (!has_work && call.breaks_off) return false;
        // Rounds beyond the usual ones look only for a word as good as the decision.
        if (round >= step->rounds)
          state.list.narrow(plan.tuning.late_margin * state.received.typical);
        has_work = spend(call, source.offer(round++));
        if (state.list.decide(lead)) has_new_word = true, lead = 0;
        if (!rule.goes_on(*step, source, round)) break;
      }
    }
    if (has_new_word) {
      (state.list.patterns[0] ^ state.received.bits).write(codeword, plan.length);
      write_message(plan, call, frame);
    }
    spend(call, plan.basis_work);  // for the frame's way in and out
    call.finished[frame] = has_new_word || is_doubted;
    call.valid[frame] = state.is_determined;
    call.confidence[frame] = state.is_determined ? rule.confidence(ordered, call.slopes) : 0;
    if (call.slopes)
      call.slopes[frame] = least(state.likelihood.slope * state.received.unit, __FLT_MAX__);
    return true;
  }

  // From BP's codeword, or if that is null from its posterior.
  void begin(const float* llr, const uint8_t* codeword, const float* posterior) {
    ReceivedFrame& received = state.received;
    const Tuning& tuning = plan.tuning;
    const Pattern word = codeword ? Pattern::of(codeword, plan.length) : Pattern{};
    codeword ? received.take(llr, word) : received.take(llr, posterior);
    state.likelihood.start();
    received.find_basis();
    state.has_bp_word = codeword;
    state.is_determined = codeword || received.is_determined();
    state.evenness = received.evenness();
    const float wanted = codeword ? tuning.margin : tuning.margin_after_failure;
    const float narrowest = state.evenness * tuning.even_margin * received.typical;
    const float margin = least(greatest(wanted / state.likelihood.slope, narrowest),
                               tuning.widest_margin * received.typical);
    if (!codeword) return state.list.start({}, __builtin_inff(), margin);
    const Pattern own = word ^ received.bits;
    state.list.start(own, received.cost_of(own), margin);
  }

  const SearchPlan& plan;
  SearchState state;
  RankedBases ranked;
  OrderedStatistics ordered;
  Source* const sources[int(SourceKind::count)] = {&ranked, &ordered};
};

}  // namespace
}  // namespace prunebp
