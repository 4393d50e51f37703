// One search for a soft frame's word and its rivals, which goes as deep as the word is in doubt.
// docs/osd.md has the method.
#pragma once
#include <cstdlib>

#include "search/odds.hpp"
#include "search/search.hpp"

namespace prunebp {
namespace {

inline float knob(const char* name, float usual) {
  return getenv(name) ? atof(getenv(name)) : usual;
}

class GuidedSearch {
 public:
  GuidedSearch(ReceivedFrame& received, Search& search, ListOdds& list)
      : received(received), search(search), list(list) {}

  // Completes the frame's result. Returns false, and does nothing, if it holds hard decisions.
  // `own` has that frame alone, which is number `frame` of the task.
  bool run(const Reprocessing& task, const Frames& own, int64_t frame) {
    received.read(task, own, 0);
    received.weigh(task);
    if (received.is_hard) return false;
    const bool valid = *own.valid;
    const float first_slope = task.model.level / received.level();
    const float margin = least(rival_margin / first_slope, widest_margin * received.typical);
    Rivals& rivals = list.rivals;
    if (valid) {
      list.start(own.codeword, margin);
    } else {
      rivals.start({}, __builtin_inff(), margin);
    }
    // A word that costs c has odds of e^(slope c + this) against it in a random code.
    const float redundancy = ln2 * (task.length - task.dimension);
    const float fit = list.weigh_flips(first_slope) - redundancy;
    const float reach = (least_gain + task.model.screen.structure + fit) / first_slope;

    search.leaves_no_order_out = true;
    const int order = task.order ? int(task.order) : order_without_osd;
    float untried = 1, slope, noise;
    task.finished[frame] = !valid;
    for (int bases = 1;; ++bases) {
      received.find_basis(task);
      if (bases == 1 && !valid) *own.valid = received.is_determined();
      search.list(numbers(received.costs), received.bits, received.typical, order, rivals, reach);
      if (task.order && list.has_likelier()) {
        list.take_nearest(task, own, 0);
        task.finished[frame] = true;
      }
      slope = list.corrected(first_slope, 0);
      const float logarithm = list.weigh_flips(slope) - redundancy + slope * rivals.costs[0];
      noise = exponential(clip(broadcast(logarithm), surest_llr))[0];
      // A further basis shares most of its positions with the first.
      const float more = list.chance_of_more(order);
      untried *= bases == 1 ? more : __builtin_sqrtf(more);
      if (bases == most_bases || !*own.valid || untried * noise < worth_a_basis) break;
      received.leave_basis();
    }
    const float odds = untried * noise + list.of_rivals(first_slope);
    task.confidence[frame] = *own.valid ? confidence_of(task, odds, noise) : 0;
    if (task.slopes) task.slopes[frame] = *own.valid ? slope * received.unit : 0;
    return true;
  }

 private:
  // A pattern of flips is tried if its chance to give the word sent is e to the minus this.
  static inline const float least_gain = knob("GAIN", 19);
  static inline const float worth_a_basis = knob("BASIS", 1e-3f);
  static inline const int most_bases = knob("BASES", 3);

  ReceivedFrame& received;
  Search& search;
  ListOdds& list;
};

}  // namespace
}  // namespace prunebp
