// Holds each vector operation that differs between instruction sets against a scalar loop.
// It prints the operations that differ, and then fails.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <random>
#include <set>
#include <string>

#include "dispatch.hpp"
#include "vector/bytes.hpp"

#if defined(__aarch64__) && !defined(PRUNEBP_NEON)
#error "this would test the generic operations, and not NEON's"
#endif

namespace prunebp {

extern const Build portable{}, avx2{}, avx512{};  // dispatch.cpp names them

namespace {

std::set<std::string> failures;
std::mt19937 generator;

#define EXPECT(condition) \
  if (!(condition)) failures.insert(#condition)

int within_127(double value) { return int(std::clamp(value, -127.0, 127.0)); }

// Every lane sees every pair of bytes, beside neighbours that differ.
void check_pairs_of_bytes() {
  uint8_t table[16];
  for (int entry = 0; entry < 16; ++entry) table[entry] = uint8_t(201 + 37 * entry);
  for (int pair = 0; pair < 65536; ++pair) {
    Bytes left{}, right{};
    for (int lane = 0; lane < byte_lanes; ++lane) {
      left[lane] = uint8_t(pair + 83 * lane);
      right[lane] = uint8_t(pair / 256 + 149 * lane);
    }
    const auto first = (SignedBytes)left, second = (SignedBytes)right;
    const uint16_t factor = uint16_t(pair / 512);
    for (int lane = 0; lane < byte_lanes; ++lane) {
      const int a = first[lane], b = second[lane];
      const auto own = [=](Widened wide) { return (lane % 2 ? wide.odd : wide.even)[lane / 2]; };
      EXPECT((signs(first) >> lane & 1) == (a < 0));
      EXPECT((below(left, right) >> lane & 1) == (left[lane] < right[lane]));
      EXPECT(spread(signs(first))[lane] == (a < 0));
      EXPECT(saturated_sum(left, right)[lane] == std::min(left[lane] + right[lane], 255));
      EXPECT(saturated_sum(first, second)[lane] == std::clamp(a + b, -128, 127));
      EXPECT(b == -128 ||
             saturated_difference(first, second)[lane] == std::clamp(a - b, -128, 127));
      EXPECT(magnitude(first)[lane] == std::abs(a));
      EXPECT(with_sign(first, second)[lane] == int8_t(b < 0 ? -a : a));
      EXPECT(look_up(table, first)[lane] == (a < 0 ? 0 : table[a % 16]));
      EXPECT(own(widened(first)) == a);
      EXPECT(own(widened(first, factor)) == a * factor);
      EXPECT(quarter(first, lane % 4)[lane / 4] == a);
    }
    EXPECT(signs(first) >> (byte_lanes - 1) <= 1);
    EXPECT(below(left, right) >> (byte_lanes - 1) <= 1);
    const int8_t* const unaligned = reinterpret_cast<const int8_t*>(&first) + 1;
    for (int lane = 0; lane < lanes; ++lane) {
      EXPECT(load_as_floats(unaligned)[lane] == unaligned[lane]);
    }
  }
}

void check_narrowing() {
  for (int start = 0; start < 65536; ++start) {
    Shorts halves[2] = {};
    Vector values[4] = {};
    for (int lane = 0; lane < byte_lanes; ++lane) {
      halves[lane % 2][lane / 2] = int16_t(start + 4099 * lane);
      // Eighths, among them every tie, and then numbers beyond 16 bits.
      const float unit = start < 32768 ? 0.125f : 1000;
      values[lane % 4][lane / 4] = float((start + 263 * lane) % 4096 - 2048) * unit;
    }
    for (int lane = 0; lane < byte_lanes; ++lane) {
      EXPECT(narrowed(halves[0], halves[1])[lane] == within_127(halves[lane % 2][lane / 2]));
      EXPECT(narrowed(values)[lane] == within_127(std::nearbyint(values[lane % 4][lane / 4])));
    }
  }
}

void check_words() {
  for (int trial = 0; trial < 20000; ++trial) {
    Mask words{}, sources{};
    for (int lane = 0; lane < lanes; ++lane) {
      words[lane] = int32_t(generator());
      sources[lane] = int32_t(generator() % lanes);
    }
    const Vector sizes = magnitude((Vector)words);
    EXPECT(signs(words) >> lanes == 0);
    for (int lane = 0; lane < lanes; ++lane) {
      EXPECT((signs(words) >> lane & 1) == (words[lane] < 0));
      EXPECT(((Mask)permuted((Vector)words, sources))[lane] == words[sources[lane]]);
      EXPECT(std::isnan(sizes[lane]) || square_root(sizes)[lane] == std::sqrt(sizes[lane]));
    }
  }
}

void check_flushing() {
  const auto underflows_to_zero = [] {
    volatile float small = 1e-20f, product = small * small;
    return product == 0;
  };
  EXPECT(!underflows_to_zero() && "before");
  {
    const FlushToZero outer;
    {
      const FlushToZero inner;
    }
    EXPECT(underflows_to_zero());
  }
  EXPECT(!underflows_to_zero() && "after");
}

}  // namespace
}  // namespace prunebp

int main() {
  using namespace prunebp;
  check_pairs_of_bytes();
  check_narrowing();
  check_words();
  check_flushing();
  for (const std::string& failure : failures) std::puts(failure.c_str());
  return !failures.empty();
}
