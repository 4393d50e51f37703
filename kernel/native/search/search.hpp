// The search: a frame's word and its rivals, from the plan's sources, for as long as the rule says.
// docs/osd.md has the method.
#pragma once

#include <optional>

#include "search/collisions.hpp"
#include "search/ordered_statistics.hpp"
#include "search/polar.hpp"
#include "search/rule.hpp"
#include "search/trellis.hpp"
#include "vector/rows.hpp"

namespace prunebp {
namespace {

class Search {
 public:
  Search(const SearchPlan& plan, Memory& memory)
      : plan(plan),
        state(plan, memory),
        sent_llr(memory.take<float>(plan.length)),
        sent_bits(memory.take<uint8_t>(plan.length)) {
    for (int index = 0; index < plan.step_count; ++index)
      sources[index] = &open_source(plan.steps[index], memory);
  }

  // A frame for which the call has no work left is postponed.
  void run(const Call& call, const OpenFrames& open) {
    state.rankings.start(open.llr, open.count);
    if (plan.trellis || plan.polar) state.tile.start(open);
    for (int index = 0; index < plan.step_count; ++index) sources[index]->start_tile();
    state.order = call.osd ? int(call.osd) : int(plan.tuning.listing_order);
    for (state.lane = 0; state.lane < open.count; ++state.lane) {
      const int64_t frame = open.numbers[state.lane];
      const float* const llr = open.llr + state.lane * plan.whole.length;
      if (spend(call, 0) && decode(call, frame, llr)) continue;
      call.iterations[frame] = -1;
      call.confidence[frame] = call.valid[frame] = call.finished[frame] = 0;
    }
  }

 private:
  // A plan has each at most once.
  Source& open_source(const Step& step, Memory& memory) {
    if (step.source == SourceKind::rankings) return ranked.emplace(state, step, memory);
    if (step.source == SourceKind::collisions) return collisions.emplace(state, step, memory);
    if (step.source == SourceKind::trellis) return trellis.emplace(state, step, memory);
    if (step.source == SourceKind::polar) return polar.emplace(state, step, memory);
    return ordered.emplace(state, step, memory);
  }

  // Counts work, and returns whether the call has some left.
  static bool spend(const Call& call, float work) {
    if (call.work_limit == __builtin_inff()) return true;
    const int64_t spent = __atomic_add_fetch(call.work, int64_t(1000 * work), __ATOMIC_RELAXED);
    return spent < 1000 * call.work_limit;
  }

  // Returns false if it broke off.
  bool decode(const Call& call, int64_t frame, const float* llr) {
    uint8_t* const codeword = call.codeword + frame * plan.whole.length;
    const bool is_doubted = call.finished[frame] == doubted_frame;
    begin(llr, call.valid[frame] ? codeword : nullptr, call.posterior + frame * plan.whole.length);
    float lead = !call.osd    ? __builtin_inff()
                 : is_doubted ? 0
                              : plan.lead_over_bp * state.received.typical;
    bool has_new_word = false, has_work = true;
    StoppingRule rule(state);
    for (int index = 0; index < plan.step_count; ++index) {
      const Step& step = plan.steps[index];
      Source& source = *sources[index];
      if (!rule.begins(step)) continue;
      if (!follows_structure(step.source)) find_basis();
      for (int round = 0; source.has_round(round);) {
        if (!has_work && call.breaks_off) return false;
        // Rounds beyond the usual ones look only for a word as good as the decision.
        if (round >= step.rounds)
          state.list.narrow(plan.tuning.late_margin * state.received.typical);
        has_work = spend(call, source.offer(round++));
        if (state.list.decide(lead)) has_new_word = true, lead = 0;
        if (!rule.goes_on(step, source, round)) break;
      }
    }
    if (has_new_word) {
      write_decision(codeword);
      write_message(plan.whole, call, frame);
    }
    // For the frame's way in and out.
    spend(call, has_basis ? plan.basis_work : work_of_a_frame + work_of_a_position * plan.length);
    const float confidence = state.is_determined ? rule.confidence(call.slopes) : 0;
    // Erasures that leave a word open show as a tie.
    if (state.received.erased && confidence < 0.51f) find_basis();
    call.finished[frame] = has_new_word || is_doubted;
    call.valid[frame] = state.is_determined;
    call.confidence[frame] = state.is_determined ? confidence : 0;
    if (call.slopes)
      call.slopes[frame] = least(state.likelihood.slope * state.received.unit, __FLT_MAX__);
    return true;
  }

  // From BP's codeword, or if that is null from its posterior.
  void begin(const float* llr, const uint8_t* codeword, const float* posterior) {
    ReceivedFrame& received = state.received;
    const Tuning& tuning = plan.tuning;
    Pattern& word = state.list.draft;
    llr = sent_part(plan, llr, sent_llr);
    if (codeword) {
      word.read(sent_part(plan, codeword, sent_bits), plan.length);
      received.take(llr, word);
      word ^= received.bits;
    } else {
      word.clear();
      plan.reads_posterior ? received.take(llr, sent_part(plan, posterior, state.row))
                           : received.take(llr);
    }
    state.likelihood.start();
    state.has_bp_word = codeword;
    state.is_determined = codeword || received.erased + plan.dimension <= size_t(plan.length);
    state.evenness = 0, has_basis = false;
    const float wanted = codeword ? tuning.margin : tuning.margin_after_failure;
    float margin = wanted / state.likelihood.slope;
    if (!follows_structure(plan.steps[0].source)) {
      find_basis();
      const float narrowest = state.evenness * tuning.even_margin * received.typical;
      margin = least(greatest(margin, narrowest), tuning.widest_margin * received.typical);
    }
    state.list.start(codeword ? received.cost_of(word) : __builtin_inff(), margin);
  }

  void find_basis() {
    if (std::exchange(has_basis, true)) return;
    state.received.find_basis();
    state.is_determined = state.has_bp_word || state.received.is_determined();
    state.evenness = state.received.evenness();
  }

  void write_decision(uint8_t* codeword) {
    Pattern& word = state.list.draft;
    word.copy(state.list.patterns[0].words);
    word ^= state.received.bits;
    if (plan.length == plan.whole.length) return word.write(codeword, plan.length);
    for (int32_t place = 0; place < plan.length; ++place)
      codeword[plan.positions[place]] = uint8_t(word[place]);
    const uint64_t* sums = plan.unsent_sums;
    for (int32_t index = plan.length; index < plan.whole.length; ++index) {
      uint64_t common = 0;
      for (size_t part = 0; part < word.size; ++part) common ^= word.words[part] & *sums++;
      codeword[plan.positions[index]] = uint8_t(__builtin_parityll(common));
    }
  }

  const SearchPlan& plan;
  SearchState state;
  float* const sent_llr;
  uint8_t* const sent_bits;
  std::optional<RankedBases> ranked;
  std::optional<OrderedStatistics> ordered;
  std::optional<Collisions> collisions;
  std::optional<TrellisPaths> trellis;
  std::optional<PolarPaths> polar;
  Source* sources[int(SourceKind::count)];
  bool has_basis = false;
};

}  // namespace
}  // namespace prunebp
