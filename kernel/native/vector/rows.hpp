// Reading and writing one frame's row of the caller's arrays.
#pragma once

#include "vector/vector.hpp"

namespace prunebp {
namespace {

inline void write_message(const Code& code, const Frames& frames, int64_t frame) {
  const uint8_t* __restrict codeword = frames.codeword + frame * code.length;
  uint8_t* __restrict message = frames.message + frame * code.dimension;
  const int32_t* const positions = code.information_positions;
  const size_t dimension = code.dimension, leading = code.leading_positions;
  __builtin_memcpy(message, codeword, leading);
#pragma GCC unroll 4
  for (size_t bit = leading; bit < dimension; ++bit) message[bit] = codeword[positions[bit]];
}

// Fills in the rest of a frame's result from its posterior.
inline void decide(const Code& code, const Frames& frames, int64_t frame, bool valid, int done) {
  const size_t length = code.length;
  const float* __restrict posterior = frames.posterior + frame * length;
  uint8_t* __restrict codeword = frames.codeword + frame * length;
  for (size_t bit = 0; bit < length; ++bit) codeword[bit] = posterior[bit] < 0;
  write_message(code, frames, frame);
  frames.valid[frame] = valid;
  frames.iterations[frame] = done;
}

// Copies a frame's LLRs, clipped. A frame with a NaN becomes an erased one, which is never valid.
inline void read_llrs(const Code& code, const Frames& frames, int64_t frame, Vector* llr) {
  const size_t vectors = whole(code.length, lanes);
  llr[vectors - 1] = Vector{};
  __builtin_memcpy(llr, frames.llr + frame * code.length, code.length * sizeof(float));
  Mask unsound{};
  for (size_t index = 0; index < vectors; ++index) {
    unsound |= llr[index] != llr[index];
    llr[index] = clip(llr[index], maximum_llr);
  }
  if (signs(unsound)) clear(llr, vectors);
}

}  // namespace
}  // namespace prunebp
