// One search for a soft frame's word and its rivals, which goes as deep as the word is in doubt.
// docs/osd.md has the method.
#pragma once

#include "search/odds.hpp"
#include "search/search.hpp"

namespace prunebp {
namespace {

class GuidedSearch {
 public:
  GuidedSearch(ReceivedFrame& received, Search& search, ListOdds& list)
      : received(received), search(search), list(list) {}

  // Completes the result of the frame that `received` has taken, whose words have that level.
  void run(const Reprocessing& task, const Frames& frames, int64_t frame, float level) {
    bool valid = frames.valid[frame];
    const float first_slope = task.model.level / level;
    const float margin = least(rival_margin / first_slope, widest_margin * received.typical);
    Rivals& rivals = list.rivals;
    if (valid) {
      list.start(frames.codeword + frame * task.length, margin);
    } else {
      rivals.start({}, __builtin_inff(), margin);
    }
    // In a random code, a word that costs c has odds of e^(slope c + fit) against it.
    const float redundancy = ln2 * (task.length - task.dimension);
    const float fit = list.weigh_flips(first_slope) - redundancy;
    const auto noise_at = [&](float slope, float own_fit) {
      return exponential(clip(broadcast(slope * rivals.costs[0] + own_fit), surest_llr))[0];
    };
    const float reach = (least_gain + task.model.screen.structure + fit) / first_slope;

    search.leaves_no_order_out = true;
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
      received.leave_basis();
    }

    float odds = 0, slope = first_slope;
    const bool noise_counts = (untried + task.model.noise_odds) * noise > negligible_noise;
    if (rivals.count > 1 || noise_counts || task.slopes) {
      const float measured = task.model.level / received.level();
      odds = list.of_rivals(measured);
      if (noise_counts || task.slopes) {
        slope = list.corrected(measured, 0);
        noise = noise_at(slope, list.weigh_flips(slope) - redundancy);
      }
    }
    task.confidence[frame] = valid ? confidence_of(task, odds + untried * noise, noise) : 0;
    if (task.slopes) task.slopes[frame] = valid ? slope * received.unit : 0;
  }

 private:
  // A pattern of flips is tried if its chance to give the word sent is e to the minus this.
  static constexpr float least_gain = 18;
  // Another basis follows while the patterns not tried have these odds against the best word.
  static constexpr float worth_a_basis = 1e-3f;
  static constexpr int most_bases = 5;
  // Smaller odds of random bits are not worth a better slope.
  static constexpr float negligible_noise = 1e-5f;

  ReceivedFrame& received;
  Search& search;
  ListOdds& list;
};

}  // namespace
}  // namespace prunebp
