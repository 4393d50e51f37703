// What follows belief propagation: the search, and each frame's confidence.
#pragma once

#include "search/listing.hpp"
#include "search/osd.hpp"

namespace prunebp {
namespace {

class Finisher {
 public:
  // A code that is too long for the search has no columns. The search then gets the least memory.
  Finisher(const Reprocessing& task, Memory& memory)
      : task(task),
        searched(task.columns ? Code(task) : Code{2, 1, 0, 0, nullptr, nullptr, nullptr}),
        received(searched, memory),
        search(received.basis, memory),
        list(searched, memory, received),
        estimator(task, memory),
        listing(received, search, list) {}

  void finish(const Frames& frames, int64_t first, int64_t end) {
    int64_t open[frames_per_turn];
    Guarantee guarantees[frames_per_turn] = {};
    int count = 0;
    for (int64_t frame = first; frame < end; ++frame) {
      task.finished[frame] = false;
      task.confidence[frame] = 0;
      if (task.slopes) task.slopes[frame] = 0;
      if (task.order) guarantees[frame - first] = Osd(received, search).decode(task, frames, frame);
      if (frames.valid[frame] && guarantees[frame - first] != Guarantee::postponed) {
        open[count++] = frame;
      }
    }
    // A frame that gets a likelier word is judged again.
    while (count > 0) {
      Estimate estimates[frames_per_turn];
      for (int index = 0; index < count; index += lanes) {
        estimator.run(task, frames, open + index, least(count - index, lanes), estimates + index);
      }
      int left = 0;
      for (int index = 0; index < count; ++index) {
        const int64_t frame = open[index];
        Estimate& estimate = estimates[index];
        const bool listed = task.columns && estimate.odds > negligible_odds;
        if (task.columns && !listed) estimate.odds *= true_share;
        // A frame whose search has begun is completed, or it might never be.
        const bool may_wait = listed && task.limit && !task.is_allowed && !task.finished[frame];
        if (may_wait && !task.limit->allows(frames.iterations[frame])) continue;
        if (listed && listing.run(task, frames, frame, estimate)) {
          open[left++] = frame;
        } else {
          task.confidence[frame] = confidence(estimate, guarantees[frame - first]);
          if (task.slopes) task.slopes[frame] = estimate.slope;
        }
      }
      count = left;
    }
  }

 private:
  // A word that fits this much better than random bits is no stand-in for one that was missed.
  static constexpr float telling_noise = 1e-6f;

  float confidence(Estimate estimate, Guarantee guarantee) const {
    if (guarantee == Guarantee::untested && estimate.noise > telling_noise) return 0;
    if (guarantee == Guarantee::holds) estimate.odds = least(estimate.odds, 0.999f);
    return confidence_of(task, estimate.odds, estimate.noise);
  }

  const Reprocessing& task;
  const Code searched;

 public:
  ReceivedFrame received;
  Search search;
  ListOdds list;

 private:
  Estimator estimator;
  Listing listing;
};

}  // namespace
}  // namespace prunebp
