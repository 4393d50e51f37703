// One search for a soft frame's word and its rivals, which goes as deep as the word is in doubt.
// docs/osd.md has the method.
#pragma once

#include "search/odds.hpp"
#include "search/search.hpp"

namespace prunebp {
namespace {

class GuidedSearch {
 public:
  GuidedSearch(Memory& memory, ReceivedFrame& received, Search& search, ListOdds& list)
      : received(received),
        search(search),
        list(list),
        channel_costs(memory.take<float>(received.vectors * lanes)),
        channel_bits(memory.take<uint8_t>(received.vectors * lanes)),
        word(memory.take<uint8_t>(received.vectors * lanes)) {}

  // Completes the result of the frame that `received` has taken, whose words have that level.
  // With `has_word`, its row holds a codeword to start from.
  void run(const Reprocessing& task, const Frames& frames, int64_t frame, float level,
           bool has_word) {
    bool valid = frames.valid[frame];
    const float first_slope = task.model.level / level;
    // A frame that min-sum fails is mostly noisier than the first slope says.
    const float wanted = valid ? rival_margin : 1.3f * rival_margin;
    const float margin = least(wanted / first_slope, widest_margin * received.typical);
    Rivals& rivals = list.rivals;
    if (has_word) {
      list.start(frames.codeword + frame * task.length, margin);
    } else {
      rivals.start({}, __builtin_inff(), margin);
    }
    const float fit = fit_at(task, first_slope);
    const auto noise_at = [&](float slope, float own_fit) {
      return exponential(clip(broadcast(slope * rivals.costs[0] + own_fit), surest_llr))[0];
    };
    const float reach = (least_gain + task.model.screen.structure + fit) / first_slope;

    prepare(task.length - task.dimension > most_exact_rows);
    const int order = task.order ? int(task.order) : order_without_osd;
    float untried = 1, noise;
    task.finished[frame] = !valid;
    for (int bases = 1;; ++bases) {
      received.find_basis(task);
      if (bases == 1 && !valid) frames.valid[frame] = valid = received.is_determined();
      search.list(numbers(received.costs), received.bits, received.typical, order, rivals, reach);
      if (task.order && list.has_likelier()) {
        list.take_nearest(task, frames, frame);
        task.finished[frame] = true;
      }
      noise = noise_at(first_slope, fit);
      // A further basis shares most of its positions with the first.
      float more = list.bound_on_more(order);
      if (more * noise > worth_a_basis) more = list.chance_of_more(order);
      untried *= bases == 1 ? more : __builtin_sqrtf(more);
      if (bases == most_bases || !valid || untried * noise < worth_a_basis) break;
      if (more > hopeless_basis) break;
      received.leave_basis();
    }

    float odds = 0, slope = first_slope;
    const bool noise_counts = (untried + task.model.noise_odds) * noise > negligible_noise;
    if (rivals.count > 1 || noise_counts || task.slopes) {
      const float measured = task.model.level / received.level();
      odds = list.of_rivals(measured);
      if (noise_counts || task.slopes) {
        slope = list.corrected(measured, 0);
        noise = noise_at(slope, fit_at(task, slope));
        // Among so many parity positions, further bases and rankings miss much the same words.
        if (search.shares.flips) untried = list.chance_of_more(order);
      }
    }
    task.confidence[frame] = valid ? confidence_of(task, odds + untried * noise, noise) : 0;
    if (task.slopes) task.slopes[frame] = valid ? slope * received.unit : 0;
  }

  // Searches one ranking after another, until a word fits the frame that `received` has taken so
  // well that no other is likely. `take(index)` makes it take a ranking's posteriors in its place.
  // Writes the likeliest of their words to `codeword`, and returns whether it fits so well.
  template <typename Take>
  bool try_rankings(const Reprocessing& task, float level, int count, Take take,
                    const TimeLimit* limit, uint8_t* codeword) {
    const size_t length = task.length;
    const float slope = task.model.level / level;
    const float good_cost = (good_odds - fit_at(task, slope)) / slope;
    __builtin_memcpy(channel_costs, received.costs, length * sizeof(float));
    __builtin_memcpy(channel_bits, received.bits, length);
    prepare(true);
    search.heed(limit);
    float lowest = __builtin_inff();
    bool is_determined = false;
    for (int index = 0; index < count && !(lowest < good_cost); ++index) {
      take(index);
      received.find_basis(task);
      search.run(numbers(received.costs), received.bits, received.typical, int(task.order),
                 __builtin_inff(), word);
      if (search.was_broken_off) return false;
      float cost = 0;
      for (size_t bit = 0; bit < length; ++bit)
        cost += word[bit] != channel_bits[bit] ? channel_costs[bit] : 0;
      if (!(cost < lowest)) continue;
      __builtin_memcpy(codeword, word, length);
      lowest = cost;
      is_determined = received.is_determined();
    }
    return lowest < good_cost && is_determined;
  }

 private:
  // In a random code, a word that costs c has odds of e^(slope c + this) against it.
  float fit_at(const Reprocessing& task, float slope) {
    return list.weigh_flips(slope) - ln2 * (task.length - task.dimension);
  }

  void prepare(bool is_capped) {
    search.leaves_no_order_out = true;
    search.heed(nullptr);
    search.shares = {};
    if (is_capped) search.shares = {0.25f, 0.4f};
  }

  // With more parity positions, the search is capped.
  static constexpr int most_exact_rows = 64;
  // The rankings end at a word with odds of e to this against it.
  static constexpr float good_odds = -5;
  // A basis with this chance of too many errors has no neighbour that is much better.
  static constexpr float hopeless_basis = 0.5f;
  // A pattern of flips is tried if its chance to give the word sent is e to the minus this.
  static constexpr float least_gain = 18;
  // Another basis follows while the patterns not tried have these odds against the best word.
  static constexpr float worth_a_basis = 3e-4f;
  static constexpr int most_bases = 5;
  // Smaller odds of random bits are not worth a better slope.
  static constexpr float negligible_noise = 1e-5f;

  ReceivedFrame& received;
  Search& search;
  ListOdds& list;
  float* const channel_costs;
  uint8_t *const channel_bits, *const word;
};

}  // namespace
}  // namespace prunebp
