// The odds against a frame's codeword, from a list of its rivals. docs/confidence.md has the
// method.
#pragma once

#include "search/estimate.hpp"
#include "search/osd.hpp"

namespace prunebp {
namespace {

class Listing {
 public:
  Listing(const Code& code, Memory& memory, ReceivedFrame& received, Search& search)
      : received(received), search(search), spare(memory.take(whole(code.length, lanes))) {}

  // Replaces the estimate's odds. Returns whether it has replaced the word by a likelier one.
  bool run(const Reprocessing& task, const Frames& frames, int64_t frame, Estimate& estimate) {
    uint8_t* const codeword = frames.codeword + frame * task.length;
    received.read(task, frames, frame);
    received.weigh(task);
    const float slope = estimate.slope / received.unit;
    const float widest = received.is_hard ? widest_hard_margin : widest_margin;
    start(task, codeword, least(margin / slope, widest * received.typical));
    const float untried = collect(task, slope);

    const int nearest = rivals.nearest();
    const bool may_replace = task.order && (task.takes_any_word || received.is_hard);
    if (may_replace && rivals.costs[nearest] < (1 - rounding) * rivals.costs[0]) {
      for (int32_t bit = 0; bit < task.length; ++bit) {
        codeword[bit] = received.bits[bit] ^ rivals.patterns[nearest].has(bit);
      }
      write_message(task, frames, frame);
      task.finished[frame] = true;
      return true;
    }
    estimate.odds = untried * estimate.noise;
    if (nearest == 0) return false;
    const float better = slope_beside(task, nearest, estimate.first_slope / received.unit);
    for (int rival = 1; rival < rivals.count; ++rival) {
      const float exponent = better * (rivals.costs[0] - rivals.costs[rival]);
      estimate.odds += tie_breaker * __builtin_expf(least(exponent, surest_llr));
    }
    return false;
  }

 private:
  // A rival is listed down to odds of e to the minus this, or so many typical LLRs from the word.
  static constexpr float margin = 7, widest_margin = 6, widest_hard_margin = 2.5f;
  static constexpr float rounding = 1e-5f;
  // One of two equal words is a guess, and stays below a confidence of 0.5.
  static constexpr float tie_breaker = 1.001f;
  // The positions on which the nearest rival differs are weak because it is near, whatever the
  // noise. So they count only this much towards the slope.
  static constexpr float disputed_share = 0.15f;
  static constexpr int most_soft_bases = 2, most_hard_bases = 4, order_without_osd = 2;

  void start(const Code& code, const uint8_t* codeword, float wanted_margin) {
    ErrorPattern own;
    float cost = 0;
    for (int32_t bit = 0; bit < code.length; ++bit) {
      if (codeword[bit] == received.bits[bit]) continue;
      own.flip(bit);
      cost += numbers(received.costs)[bit];
    }
    rivals.start(own, cost, wanted_margin);
  }

  // Fills the list. Returns the chance that the channel's errors are a pattern that was not tried.
  float collect(const Reprocessing& task, float slope) {
    for (size_t part = 0; part < received.vectors; ++part) {
      spare[part] = 1 / (1 + exponential(clip(slope * received.costs[part], surest_llr)));
    }
    search.leaves_no_order_out = received.is_hard;
    const int order = task.order ? int(task.order) : order_without_osd;
    float untried = 1;
    for (int bases = 1;; ++bases) {
      received.find_basis(task);
      const int tried =
          search.list(numbers(received.costs), received.bits, received.typical, order, rivals);
      // A further basis shares most of its positions with the first.
      untried *= bases == 1 ? chance_of_more(tried) : __builtin_sqrtf(chance_of_more(tried));
      received.leave_basis();
      if (!wants_another_basis(bases, order)) return untried;
    }
  }

  bool wants_another_basis(int bases, int order) const {
    if (!received.is_hard) return bases < most_soft_bases && search.wants_another_basis(order);
    const int flips = received.rotation.flips_of(rivals.costs[0]);
    return bases < most_hard_bases && received.rotation.missed(flips + 1, order) > 0.1;
  }

  // Of more than `order` errors in the basis. `spare` has each position's chance of an error.
  float chance_of_more(int order) const {
    float exactly[maximum_search_order + 1] = {1}, more = 0;
    for (size_t column = 0; column < received.basis.free_count; ++column) {
      const float chance = numbers(spare)[received.basis.free_positions[column]];
      more += chance * exactly[order];
      for (int count = order; count > 0; --count) {
        exactly[count] += chance * (exactly[count - 1] - exactly[count]);
      }
      exactly[0] *= 1 - chance;
    }
    return more;
  }

  float slope_beside(const Code& code, int rival, float first_slope) const {
    Contradiction parts;
    for (int32_t first = 0; first < code.length; first += lanes) {
      const auto marked = [=](const ErrorPattern& pattern) {
        return (int32_t(pattern.words[first / 64] >> first % 64) >> lane_numbers() & 1) != 0;
      };
      const Mask own = marked(rivals.patterns[0]), other = marked(rivals.patterns[rival]);
      const Vector sizes = first_slope * received.costs[first / lanes];
      parts.add(own ? -sizes : sizes, own == other ? broadcast(1) : broadcast(disputed_share));
    }
    const auto all = [](Vector terms) { return broadcast(sum_of_lanes(terms)); };
    const Contradiction sums{all(parts.expected), all(parts.found), all(parts.steepness)};
    return first_slope * sums.correction()[0];
  }

  ReceivedFrame& received;
  Search& search;
  Vector* const spare;
  Rivals rivals;
};

}  // namespace
}  // namespace prunebp
