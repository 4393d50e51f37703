#include "whole/link.hpp"

#include <algorithm>
#include <cmath>

#include "search/plan.hpp"

namespace prunebp {
namespace {

float clipped(float value) { return std::clamp(value, -maximum_llr, maximum_llr); }

}  // namespace

Link::Link(int64_t length, const LinkArrays& arrays)
    : length(length),
      frame_length(arrays.sources.size ? arrays.sources.size : length),
      sources(arrays.sources.begin(), arrays.sources.end()),
      flips(arrays.flips.begin(), arrays.flips.end()),
      offset(arrays.offset.begin(), arrays.offset.end()),
      idle(arrays.idle.begin(), arrays.idle.end()) {
  if (sources.empty()) return;
  adds_offset = std::count(offset.begin(), offset.end(), 1);
  rearranges = frame_length != this->length;
  for (size_t bit = 0; bit < frame_length; ++bit) {
    const int32_t source = sources[bit];
    rearranges |= flips[bit] || size_t(source) != bit;
    signs.push_back(source != filler && flips[bit] != offset[source] ? -1 : 1);
  }
}

template <typename Value>
bool Link::to_linear(const Value* __restrict values, float* __restrict llr) const {
  int32_t has_nan = 0;
  for (size_t bit = 0; bit < frame_length; ++bit) has_nan |= std::isnan(float(values[bit]));
  if (has_nan || rearranges) std::fill_n(llr, length, 0.0f);
  if (has_nan) return true;
  if (rearranges) {
    for (size_t bit = 0; bit < frame_length; ++bit) {
      if (sources[bit] != filler) llr[sources[bit]] += clipped(values[bit]) * signs[bit];
    }
  } else if (adds_offset) {
    for (size_t bit = 0; bit < length; ++bit) llr[bit] = values[bit] * signs[bit];
  } else {
    std::copy_n(values, length, llr);
  }
  return false;
}

void Link::toggle(uint8_t* __restrict codeword, float* __restrict posterior) const {
  if (!adds_offset) return;
  const uint8_t* const bits = offset.data();
  for (size_t bit = 0; codeword && bit < length; ++bit) codeword[bit] ^= bits[bit];
  for (size_t bit = 0; posterior && bit < length; ++bit) posterior[bit] *= 1 - 2 * bits[bit];
}

template <typename Value>
float Link::beside_idle(float confidence, const Value* values, const uint8_t* codeword,
                        float slope) const {
  if (!(confidence > 0)) return 0;
  constexpr double surest = surest_llr;
  double odds = 0;
  for (size_t first = 0; first < idle.size(); first += frame_length) {
    double margin = 0;
    int differs = 0;
    for (size_t bit = 0; bit < frame_length; ++bit) {
      const int sent = flips[bit] ^ (sources[bit] == filler ? 0 : codeword[sources[bit]]);
      const int step = idle[first + bit] - sent;
      margin += step * std::clamp(clipped(values[bit]) * double(slope), -surest, surest);
      differs |= step;
    }
    if (!differs) return 0;
    odds += std::exp(-std::max(margin, -surest));
  }
  return float(confidence / (1 + confidence * odds));
}

template bool Link::to_linear(const float*, float*) const;
template bool Link::to_linear(const int8_t*, float*) const;
template float Link::beside_idle(float, const float*, const uint8_t*, float) const;
template float Link::beside_idle(float, const int8_t*, const uint8_t*, float) const;

}  // namespace prunebp
