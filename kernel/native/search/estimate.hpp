// The odds against each frame's codeword, without a search. As core/channel/confidence.py.
#pragma once

#include "vector/levels.hpp"
#include "vector/tile.hpp"

namespace prunebp {
namespace {

// These four repeat core/channel/confidence.py.
constexpr float surest_llr = 60, slope_prior = 0.5f, weight_unit = 1 / 16.f, largest_odds = 1e30f;

// How much |LLR| a word contradicts, and how much it should if the LLRs were true.
struct Contradiction {
  Vector expected{}, found{};
  Vector steepness{};  // how fast `expected` falls with the logarithm of the slope

  // `agreement` is an LLR, positive where it favours the word's bit.
  PRUNEBP_INLINE void add(Vector agreement, Vector share) {
    const Vector size = magnitude(clip(agreement, surest_llr));
    const Vector chance = 1 / (1 + exponential(size)), term = share * size * chance;
    expected += term;
    steepness = multiply_add(term, size - size * chance, steepness);
    found += share * (agreement < 0 ? size : Vector{});
  }

  // The factor that makes the two equal, by a step of Newton's method on their logarithms.
  Vector correction() const {
    LongProduct ratio;
    ratio.multiply((expected + slope_prior) / (found + slope_prior));
    const Vector step = (expected + slope_prior) / (steepness + 2 * slope_prior);
    return power_of_two(least(step, broadcast(1)) * ratio.binary_logarithm());
  }
};

struct Estimate {
  float first_slope;  // from the frame's level alone
  float slope;        // a value times this is about a true LLR
  float noise;        // the odds that random bits, and not the word, were sent
  float odds;         // of all other codewords
};

// A frame in each lane.
class Estimator {
 public:
  Estimator(const Code& code, Memory& memory)
      : rows(memory.take<float>(size_t(4) * code.length)), tile(memory.take(code.length)) {}

  // For up to `lanes` frames, each of which has a codeword.
  void run(const Reprocessing& task, const Frames& frames, const int64_t* numbers, int count,
           Estimate* estimates) {
    const size_t length = task.length;
    fill(frames, numbers, count, length);
    Vector* const values = tile;
    for (size_t row = 0; row < length; ++row) values[row] = clip(values[row], maximum_llr);
    const auto agreement = [=](size_t row) { return values[row]; };
    const Vector first_slope = level_factors(task.model.level, length, agreement);
    Contradiction contradiction;
    for (size_t row = 0; row < length; ++row) {
      contradiction.add(first_slope * values[row], broadcast(1));
    }
    const Vector slope = first_slope * contradiction.correction();

    LongProduct all_words;
    for (size_t row = 0; row < length; ++row) {
      tile[row] = exponential(clip(-slope * values[row], surest_llr));
      all_words.multiply(1 + tile[row]);
    }
    const Mask exponent = all_words.exponent + (127 - task.length + task.dimension);
    const Mask within = least(greatest(exponent, Mask{}), 127 + 98 + Mask{});
    const Vector noise = all_words.mantissa * (Vector)(within << 23);
    Vector odds = noise + (task.model.counts_light_words ? light_words(task) : Vector{});
    odds = magnitude(odds) < largest_odds ? greatest(odds, Vector{}) : broadcast(largest_odds);
    for (int lane = 0; lane < count; ++lane) {
      estimates[lane] = {first_slope[lane], slope[lane], noise[lane], odds[lane]};
    }
  }

 private:
  // The tile gets the LLRs, each with the sign that makes it positive where the word agrees.
  void fill(const Frames& frames, const int64_t* numbers, int count, size_t length) {
    for (size_t row = 0; count < lanes && row < length; ++row) tile[row] = broadcast(1);
    for (int first = 0; first < count; first += 4) {
      const float* four[4];
      for (int index = 0; index < 4; ++index) {
        const size_t start = numbers[least(first + index, count - 1)] * length;
        const float* __restrict llr = frames.llr + start;
        const uint8_t* __restrict bits = frames.codeword + start;
        float* __restrict row = rows + index * length;
        for (size_t bit = 0; bit < length; ++bit) {
          store(row + bit, load<uint32_t>(llr + bit) ^ uint32_t(bits[bit]) << 31);
        }
        four[index] = row;
      }
      exchange<true>(four, tile, first, length);
    }
  }

  // sums[w] adds up the odds of all patterns of w flips, and the model knows which share of these
  // are codewords.
  Vector light_words(const Reprocessing& task) const {
    Vector sums[heaviest_counted + 1] = {broadcast(1)};
    for (int32_t row = 0; row < task.length; ++row) {
      const Vector flip = weight_unit * tile[row];
#pragma GCC unroll 32
      for (int weight = heaviest_counted; weight > 0; --weight) {
        sums[weight] = multiply_add(flip, sums[weight - 1], sums[weight]);
      }
    }
    Vector odds{};
#pragma GCC unroll 32
    for (int weight = 0; weight <= heaviest_counted; ++weight) {
      odds = multiply_add(task.model.excess[weight], sums[weight], odds);
    }
    return odds;
  }

  float* const rows;  // [4, length]
  Vector* const tile;
};

}  // namespace
}  // namespace prunebp
