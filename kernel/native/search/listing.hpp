// The odds against a frame's codeword, from a list of its rivals.
#pragma once

#include "search/odds.hpp"
#include "search/search.hpp"

namespace prunebp {
namespace {

class Listing {
 public:
  Listing(ReceivedFrame& received, Search& search, ListOdds& list)
      : received(received), search(search), list(list) {}

  // Replaces the estimate's odds. Returns whether it has replaced the word by a likelier one.
  bool run(const Reprocessing& task, const Frames& frames, int64_t frame, Estimate& estimate) {
    received.read(task, frames, frame);
    received.weigh();
    const float slope = estimate.slope / received.unit;
    const float widest = received.is_hard ? widest_hard_margin : widest_margin;
    list.start(frames.codeword + frame * task.length,
               least(rival_margin / slope, widest * received.typical));
    const float untried = collect(task, slope);
    if (search.was_broken_off) {
      task.limit->postpone(frames.iterations[frame]);
      return false;
    }

    if (task.order && (task.takes_any_word || received.is_hard) && list.has_likelier()) {
      list.take_nearest(task, frames, frame);
      task.finished[frame] = true;
      return true;
    }
    estimate.odds = untried * estimate.noise + list.of_rivals(estimate.first_slope / received.unit);
    return false;
  }

 private:
  static constexpr float widest_hard_margin = 2.5f;
  static constexpr int most_soft_bases = 2, most_hard_bases = 4;

  // Fills the list. Returns the chance that the channel's errors are a pattern that was not tried.
  float collect(const Reprocessing& task, float slope) {
    list.weigh_flips(slope);
    search.leaves_no_order_out = received.is_hard;
    search.heed(received.is_hard ? task.limit : nullptr);
    search.shares = {};
    const int order = task.order ? int(task.order) : order_without_osd;
    float untried = 1;
    for (int bases = 1;; ++bases) {
      received.find_basis(task);
      const int tried =
          search.list(numbers(received.costs), received.bits, received.typical, order, list.rivals);
      // A further basis shares most of its positions with the first.
      const float more = list.chance_of_more(tried);
      untried *= bases == 1 ? more : __builtin_sqrtf(more);
      received.leave_basis();
      if (search.was_broken_off || !wants_another_basis(bases, order)) return untried;
    }
  }

  bool wants_another_basis(int bases, int order) const {
    if (!received.is_hard) return bases < most_soft_bases && search.wants_another_basis(order);
    const int flips = received.rotation.flips_of(list.rivals.costs[0]);
    return bases < most_hard_bases && received.rotation.missed(flips + 1, order) > 0.1;
  }

  ReceivedFrame& received;
  Search& search;
  ListOdds& list;
};

}  // namespace
}  // namespace prunebp
