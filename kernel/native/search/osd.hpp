// Ordered-statistics decoding (OSD) of a frame that belief propagation left open or in doubt.
#pragma once

#include "search/received.hpp"
#include "search/search.hpp"

namespace prunebp {
namespace {

// What is known of a word on hard decisions, which a code corrects up to half its distance.
enum class Guarantee : uint8_t {
  none,      // the frame is soft, or no codeword lies that near
  holds,     // this word does
  untested,  // another word may, as the search for it would take too long
  postponed  // nothing, as the call's time is up
};

class Osd {
 public:
  Osd(ReceivedFrame& received, Search& search) : received(received), search(search) {}

  Guarantee decode(const Reprocessing& task, const Frames& frames, int64_t frame) {
    const bool valid = frames.valid[frame];
    const float doubt = float(task.doubt);
    if (valid && frames.iterations[frame] == 0) return Guarantee::none;
    if (valid && !may_be_hard(frames.llr + frame * task.length, task.length)) {
      if (doubt == __builtin_inff() || is_clearly_near(task, frames, frame)) return Guarantee::none;
    }
    received.read(task, frames, frame);
    best = valid ? cost_of(received.beliefs, received.llr, received.vectors) : __builtin_inff();
    received.weigh();
    if (valid && received.is_hard && is_unique(task)) return Guarantee::holds;
    if (valid && !received.is_hard && best <= doubt * received.typical) return Guarantee::none;
    int32_t& iterations = frames.iterations[frame];
    if (task.limit && !task.is_allowed && !task.limit->allows(iterations))
      return Guarantee::postponed;

    search.leaves_no_order_out = received.is_hard;
    search.heed(received.is_hard ? task.limit : nullptr);
    search.shares = {};
    guarantee = Guarantee::none;
    for (int bases = 1;; ++bases) {
      received.find_basis(task);
      if (bases == 1) frames.valid[frame] = valid || received.is_determined();
      best = search.run(numbers(received.costs), received.bits, received.typical, task.order, best,
                        frames.codeword + frame * task.length);
      if (search.was_broken_off) {
        task.limit->postpone(iterations);
        return Guarantee::postponed;
      }
      if (!received.is_hard &&
          (bases == most_soft_bases || !search.wants_another_basis(task.order)))
        break;
      received.leave_basis();
      if (received.is_hard && (!frames.valid[frame] || ends_rotation(task))) break;
    }
    write_message(task, frames, frame);
    task.finished[frame] = true;
    return guarantee;
  }

 private:
  static constexpr int most_soft_bases = 3;
  // The chance of missing a word within the guarantee, and beyond it one that beats the best.
  static constexpr double sure_miss = 1e-8, likely_miss = 0.005;
  // What a frame may take for each of the two, in candidates and in bases.
  static constexpr double sure_candidates = 6e8, likely_candidates = 1e7;
  static constexpr int likely_bases = 96;
  // A Reed-Muller code has this many times the near words of a random code.
  static constexpr double structure = 1e5;

  bool is_unique(const Reprocessing& task) const {
    const Rotation& rotation = received.rotation;
    return 2 * rotation.flips_of(best) + rotation.erased < task.model.distance;
  }

  static int affordable_bases(const Reprocessing& task, double candidates, int most) {
    for (int flip = 0; flip < least<int>(task.order, task.dimension); ++flip) {
      candidates *= double(flip + 1) / (task.dimension - flip);
    }
    return int(least<double>(greatest<double>(candidates, most_soft_bases), most));
  }

  bool ends_rotation(const Reprocessing& task) {
    guarantee = Guarantee::holds;
    if (is_unique(task)) return true;
    const Rotation& rotation = received.rotation;
    const int order = int(task.order), fewer = rotation.flips_of(best) - 1;
    const int radius = least(fewer, (task.model.distance - 1) / 2);
    const double suspicion = least(structure * rotation.random_words(fewer + 1), 1.0);
    guarantee = rotation.missed(radius, order) > sure_miss ? Guarantee::untested : Guarantee::none;
    if (guarantee == Guarantee::untested) {
      // A word that no chance could bring so near gets only the few bases that a low distance
      // needs.
      const int most = suspicion < sure_miss
                           ? most_soft_bases
                           : affordable_bases(task, sure_candidates, Rotation::most_bases);
      if (rotation.bases < most &&
          (most == most_soft_bases || rotation.miss_chance(radius, order, most) <= sure_miss)) {
        return false;
      }
    }
    return rotation.bases >= affordable_bases(task, likely_candidates, likely_bases) ||
           suspicion * rotation.missed(fewer, order) < likely_miss;
  }

  ReceivedFrame& received;
  Search& search;
  float best = 0;
  Guarantee guarantee = Guarantee::none;
};

}  // namespace
}  // namespace prunebp
