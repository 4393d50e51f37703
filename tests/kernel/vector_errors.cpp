// Prints the worst errors of the vector maths against the C library's, in double precision.
#include <cmath>
#include <cstdio>
#include <cstring>
#include <initializer_list>

#include "propagation/sum_product.hpp"

int main() {
  using namespace prunebp;
  const auto message = [](float p) {
    return double(twice_atanh(reduce(broadcast(p), broadcast(1)))[0]) * message_unit;
  };
  double tanh_error = 0, largest_tanh = 0, atanh_error = 0;
  // Every 997th float up to infinity, with both signs.
  for (uint32_t bits = 0; bits <= 0x7f800000u; bits += bits < 0x7f7ff000u ? 997 : 1) {
    float size;
    std::memcpy(&size, &bits, sizeof size);
    for (const float x : {size, -size}) {
      const double tanh = tanh_half(broadcast(x))[0];
      if (!std::isfinite(tanh)) return 1;
      tanh_error = std::fmax(tanh_error, std::fabs(tanh - std::tanh(x / 2.0)));
      largest_tanh = std::fmax(largest_tanh, std::fabs(tanh));
      for (const float p : {x, std::copysign(1 - size, x)}) {
        if (size > 1 || std::fabs(p) > maximum_product) continue;
        const double exact = 2 * std::atanh(double(p)), found = message(p);
        if (!std::isfinite(found)) return 1;
        atanh_error = std::fmax(atanh_error, std::fabs(found - exact) / (1 + std::fabs(exact)));
      }
    }
  }
  std::printf("%g %.9g %g %g %g\n", tanh_error, largest_tanh, atanh_error, tanh_half(Vector{})[0],
              message(0));
}
