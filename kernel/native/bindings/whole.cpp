// The C functions through which Python runs a whole decoder.
#include <algorithm>
#include <cstring>

#include "bindings/guarded.hpp"
#include "dispatch.hpp"
#include "whole/decoder.hpp"

using namespace prunebp;

namespace {

// The results as the service sends them. Each may be null.
struct Packed {
  uint8_t* accepted;  // with it, `valid` is left as if no codeword were refused
  uint8_t *codewords, *messages, *iterations;
};

// All of a call in one struct, as ctypes takes long over each argument. Each field has 64 bits.
struct PythonCall {
  const WholeDecoder* decoder;
  int64_t count, threads;
  WholeCall call;
  Packed packed;
};

// First bit high, and each row padded with zeros to whole bytes.
void pack_rows(const uint8_t* bits, int64_t rows, size_t length, uint8_t* octets) {
  // The product moves the low bit of each of eight little-endian bytes into the top byte.
  const auto octet = [](const uint8_t* first, size_t count) {
    uint64_t word = 0;
    std::memcpy(&word, first, count);
    return uint8_t(word * 0x8040201008040201 >> 56);
  };
  if (length % 8 == 0) length *= rows, rows = 1;
  for (; rows > 0; --rows, bits += length) {
    for (size_t bit = 0; bit + 8 <= length; bit += 8) *octets++ = octet(bits + bit, 8);
    if (length % 8) *octets++ = octet(bits + length / 8 * 8, length % 8);
  }
}

void pack(const PythonCall& given, float least) {
  const auto [decoder, count, threads, call, packed] = given;
  for (int64_t frame = 0; frame < count; ++frame) {
    packed.accepted[frame] = call.valid[frame] & (call.confidence[frame] >= least);
  }
  std::copy_n(call.iterations, count, packed.iterations);
  pack_rows(call.codeword, count, decoder->code().length, packed.codewords);
  if (packed.messages) pack_rows(call.message, count, decoder->code().dimension, packed.messages);
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

const char* prunebp_open_whole(const void* tables, int64_t size, WholeDecoder** decoder) {
  return guarded([&] { *decoder = new WholeDecoder(chosen_build(), Tables(tables, size)); });
}

void prunebp_close_whole(WholeDecoder* decoder) { delete decoder; }

const char* prunebp_decode_whole(const void* bytes) {
  return guarded([&] {
    PythonCall given;
    std::memcpy(&given, bytes, sizeof given);
    const float least = float(given.call.min_confidence);
    if (given.packed.accepted) given.call.min_confidence = 0;
    if (TimeLimit* const limit = given.call.limit) limit->deadline = limit->postponed = 0;
    require(!given.decoder->decode_all(given.call, given.count, given.threads), "an LLR", "is NaN");
    if (given.packed.accepted) pack(given, least);
  });
}

}  // extern "C"
#pragma GCC visibility pop
