// Viterbi's algorithm, with a frame in each lane, and then for one frame at a time the list of its
// next best paths. A path is a codeword if it passes the long checks too.
#pragma once

#include "search/source.hpp"

namespace prunebp {
namespace {

// The best path of each of some frames of the tile, and by how much it won in every state.
class Viterbi {
 public:
  static constexpr int width = 2 * lanes;

  Viterbi(const SearchPlan& plan, Memory& memory)
      : trellis(*plan.trellis),
        words(whole(plan.length, 64)),
        metrics(memory.take<UnsignedShorts>(2 * trellis.most_states)),
        labels(memory.take<UnsignedShorts>(trellis.most_labels)),
        leads(memory.take<Shorts>(trellis.all_states)),
        states(memory.take<uint16_t>(width * trellis.section_count)),
        best_leads(memory.take<int16_t>(width * trellis.section_count)),
        best_words(memory.take<uint64_t>(width * words)) {}

  void run(const OpenTile& tile, int first_lane) {
    UnsignedShorts *before = metrics, *after = metrics + trellis.most_states;
    before[0] = UnsignedShorts{};
    for (int32_t index = 0; index < trellis.section_count; ++index) {
      const TrellisSection& section = trellis.sections[index];
      weigh_labels(section, tile, first_lane);
      const uint32_t* const branches = trellis.branches + section.first_branch;
      const uint32_t with_row = section.with_row;
      const UnsignedShorts* const costs = labels;
      Shorts* const own = leads + section.first_state;
      // The metrics may wrap around, as only their differences count.
#pragma GCC unroll 4
      for (size_t state = 0, end = section.states; state < end; ++state) {
        const uint32_t first = branches[state], second = first ^ with_row;
        const UnsignedShorts with = before[second & 0xffff] + costs[second >> 16];
        const auto lead = (Shorts)(before[first & 0xffff] + costs[first >> 16] - with);
        own[state] = lead;
        after[state] = with + (UnsignedShorts)least(lead, Shorts{});
      }
      std::swap(before, after);
    }
    trace_back(least(tile.count - first_lane, width));
  }

  // Twice the cost that the branch with the section's row saves over the other, in the tile's unit.
  int lead(const TrellisSection& section, uint32_t state, int lane) const {
    return reinterpret_cast<const int16_t*>(leads + section.first_state + state)[lane];
  }

  uint32_t state_before(const TrellisSection& section, uint32_t state, bool with_row) const {
    return (trellis.branches[section.first_branch + state] ^ (section.with_row & -with_row)) &
           0xffff;
  }

  void add_row(const TrellisSection& section, bool wanted, uint64_t* word) const {
    const uint64_t* const row = trellis.rows + section.first_of_row;
    word += section.first_word;
    for (size_t index = 0, end = section.words; index < end; index = opaque(index + 1))
      word[index] ^= row[index] & -uint64_t(wanted);
  }

  // Of a lane's best path.
  const uint16_t* states_of(int lane) const { return states + lane * trellis.section_count; }
  const int16_t* leads_of(int lane) const { return best_leads + lane * trellis.section_count; }
  const uint64_t* word_of(int lane) const { return best_words + lane * words; }

  uint64_t syndromes[width];

 private:
  // Each label's metric, by a Hadamard transform.
  void weigh_labels(const TrellisSection& section, const OpenTile& tile, int first_lane) {
    const size_t count = size_t(1) << section.label_bits;
    for (size_t label = 0; label < count; ++label) labels[label] = pinned(UnsignedShorts{});
    for (int32_t index = section.first_value; index < section.end_value; ++index) {
      const TrellisValue value = trellis.values[index];
      labels[value.labels] -= (UnsignedShorts)load_as_shorts(tile.at(value.position, first_lane));
    }
    for (size_t half = 1; half < count; half *= 2) {
      for (size_t pair = 0; pair < count / 2; ++pair) {
        const size_t first = pair + (pair & -half);
        const UnsignedShorts left = labels[first], right = labels[first + half];
        labels[first] = left + right;
        labels[first + half] = left - right;
      }
    }
  }

  // All frames side by side, as each step waits for the memory.
  void trace_back(int frames) {
    const size_t count = trellis.section_count;
    uint32_t now[width] = {};
    __builtin_memset(best_words, 0, frames * words * sizeof(uint64_t));
    __builtin_memset(syndromes, 0, sizeof syndromes);
    for (size_t index = count; index--;) {
      const TrellisSection section = trellis.sections[index];
      for (int lane = 0; lane < frames; ++lane) {
        const int own = lead(section, now[lane], lane);
        states[lane * count + index] = uint16_t(now[lane]);
        best_leads[lane * count + index] = int16_t(own);
        now[lane] = state_before(section, now[lane], own > 0);
        syndromes[lane] ^= section.syndrome & -uint64_t(own > 0);
        add_row(section, own > 0, best_words + lane * words);
      }
    }
  }

  const TrellisPlan& trellis;
  const size_t words;
  UnsignedShorts *const metrics, *const labels;
  Shorts* const leads;
  uint16_t* const states;
  int16_t* const best_leads;
  uint64_t* const best_words;
};

// Every other path takes the losing branch in some states, and costs their leads more than the best
// one. A round lists all paths up to a bound, which rises from round to round.
class TrellisPaths final : public Source {
 public:
  TrellisPaths(SearchState& state, const Step& step, Memory& memory)
      : state(state),
        step(step),
        trellis(*state.plan.trellis),
        count(trellis.section_count),
        viterbi(state.plan, memory),
        sizes(memory.take(whole(count, lanes))),
        keys(memory.take<int32_t>(sorted_size(count))),
        tails(memory.take<float>(count + 1)) {}

  bool has_round(int round) const override {
    return !round || (trellis.has_long_checks && steps_left > 0 && covered < wanted());
  }

  float offer(int round) override {
    if (!round) return offer_best();
    if (round == 1) sort_leads();
    const int stride = int(least(state.plan.tuning.path_stride / steepness, 1e4f));
    goal = bound = least(greatest(covered + stride, nearest) + 1, wanted());
    const int64_t allowed = steps_left;
    const float earlier_weight = weight;
    weight = 0, nearest = INT32_MAX;
    rejoin(count, 0, viterbi.syndromes[lane], 0);
    if (steps_left > 0) {
      covered = bound, weighed_at = goal;
    } else {
      weight = earlier_weight;
    }
    return work_of_a_step * (allowed - steps_left);
  }

  float unseen() const override {
    const float slope = state.likelihood.slope, ahead = slope * (state.list.costs[0] - best_cost);
    // Detours that do not overlap can all be combined.
    Vector products = broadcast(1), sums{};
    for (size_t part = 0; part < whole(count, lanes); ++part) {
      const Vector odds = exponential(-least(slope * unit * sizes[part], broadcast(surest_llr)));
      sums += odds;
      products = least(products * (1 + odds), broadcast(4));
    }
    const float all = combine_lanes(products, [](auto a, auto b) { return a * b; })[0];
    if (!covered) {
      return trellis.passing_share * greatest(all - 1, sum_of_lanes(sums)) * odds_of(ahead);
    }
    return trellis.passing_share * weight * odds_of(ahead - slope * unit * weighed_at);
  }

  // The list grows in the order of cost.
  bool is_exact() const override { return steps_left > 0 && state.list.has_word(); }

  void start_tile() override { first_lane = -1; }

 private:
  static constexpr int most_detours = 48;
  static constexpr int64_t steps_of_a_path = 32;  // as a rule, through sections and ranks

  float offer_best() {
    if (const int first = state.lane / Viterbi::width * Viterbi::width; first != first_lane) {
      viterbi.run(state.tile, first_lane = first);
    }
    lane = state.lane - first_lane;
    best_states = viterbi.states_of(lane), best_leads = viterbi.leads_of(lane);
    sizes[whole(count, lanes) - 1] = broadcast(maximum_weight);
    for (int32_t index = 0; index < count; ++index)
      numbers(sizes)[index] = float(__builtin_abs(best_leads[index]));
    unit = least(state.received.unit / (2 * state.tile.factor(state.lane)), maximum_weight);
    steepness = greatest(state.likelihood.slope * unit, 1e-6f);
    covered = nearest = 0;
    steps_left = steps_of_a_path << SearchState::list_bits(step, state.order);

    CandidateList& list = state.list;
    list.draft.copy(viterbi.word_of(lane));
    list.draft ^= state.received.bits;
    best_cost = state.received.cost_of(list.draft);
    if (!viterbi.syndromes[lane]) list.add(best_cost);
    return work_of_a_state * trellis.all_states + work_of_a_section * count;
  }

  // The bound up to which the list takes a word.
  int32_t wanted() const {
    return int32_t(least(greatest((state.list.limit() - best_cost) / unit, 0.0f), 1e9f)) + 1;
  }

  int32_t section_of(int32_t rank) const { return keys[rank] & index_bits; }
  int32_t size_of(int32_t rank) const { return __builtin_abs(best_leads[section_of(rank)]); }

  // `tails` has the weight of the best path's detours from each rank on, over that of the first.
  void sort_leads() {
    __builtin_memcpy(keys, sizes, count * sizeof(float));
    sort_into_keys(reinterpret_cast<Mask*>(keys), count);
    tails[count - 1] = 1;
    for (int32_t rank = count - 1; rank--;) {
      tails[rank] = 1 + tails[rank + 1] * rough_odds(steepness * (size_of(rank) - size_of(rank + 1)));
    }
  }

  void leave(int32_t cost, float paths) {
    nearest = least(nearest, cost);
    weight += paths * rough_odds(steepness * float(goal - cost));
  }

  // For a path that is the best one in the sections before `end`, and has taken `detours` so far.
  void rejoin(int32_t end, int32_t cost, uint64_t syndrome, int detours) {
    if (!syndrome && detours && cost >= covered && cost < bound) offer_path(detours);
    for (int32_t rank = 0; end && rank < count; ++rank) {
      const int32_t section = section_of(rank), further = cost + size_of(rank);
      --steps_left;
      if (further >= bound) return leave(further, tails[rank] * end / count);
      if (section < end) depart(section, best_states[section], further, syndrome, detours);
    }
  }

  // Takes the losing branch into a state, and then the winning ones.
  void depart(int32_t index, uint32_t now, int32_t cost, uint64_t syndrome, int detours) {
    if (steps_left <= 0 || detours == most_detours) return leave(cost, 1);
    departures[detours++] = index;
    for (bool loses = true; loses || (index >= 0 && now != best_states[index]); loses = false) {
      const TrellisSection& section = trellis.sections[index];
      const int lead = viterbi.lead(section, now, lane);
      if (!loses) {
        const int32_t further = cost + __builtin_abs(lead);
        further < bound ? depart(index, now, further, syndrome, detours) : leave(further, 1);
      }
      const bool with_row = (lead > 0) != loses;
      syndrome ^= section.syndrome & -uint64_t(with_row != (best_leads[index] > 0));
      now = viterbi.state_before(section, now, with_row);
      --index, --steps_left;
    }
    rejoin(index + 1, cost, syndrome, detours);
  }

  void offer_path(int detours) {
    state.list.draft.copy(viterbi.word_of(lane));
    for (int taken = 0; taken < detours;) {
      int32_t index = departures[taken];
      uint32_t now = best_states[index];
      do {
        const TrellisSection& section = trellis.sections[index];
        const bool loses = taken < detours && departures[taken] == index;
        const bool with_row = (viterbi.lead(section, now, lane) > 0) != loses;
        viterbi.add_row(section, with_row != (best_leads[index] > 0), state.list.draft.words);
        now = viterbi.state_before(section, now, with_row);
        taken += loses;
      } while (--index >= 0 && now != best_states[index]);
    }
    state.offer_word();
    bound = least(bound, wanted());
  }

  SearchState& state;
  const Step& step;
  const TrellisPlan& trellis;
  const int32_t count;
  Viterbi viterbi;
  Vector* const sizes;  // of the leads along the best path
  int32_t* const keys;
  float* const tails;
  const uint16_t* best_states = nullptr;
  const int16_t* best_leads = nullptr;
  int32_t departures[most_detours];  // falling
  int first_lane = -1, lane = 0;
  float best_cost = 0;
  float unit = 1, steepness = 1;  // of a lead, as a cost and as a true LLR
  // Beyond the best path: all paths below `covered` are listed, and this round's end at `bound`.
  int32_t covered = 0, bound = 0, goal = 0, nearest = 0;
  float weight = 0;  // of the paths that are left, over that of one which costs `weighed_at`
  int32_t weighed_at = 0;
  int64_t steps_left = 0;
};

}  // namespace
}  // namespace prunebp
