// Prints how many vector instructions a second this core does when none waits for another. They
// are multiplications, additions and integer operations in equal parts, much as in the kernel.
#include <chrono>
#include <cstdio>

using Floats = float __attribute__((vector_size(4 * LANES)));
using Integers = unsigned __attribute__((vector_size(4 * LANES)));

int main(int count, char**) {
  constexpr int chains = 4, steps = 5'000'000;
  const Floats one = float(count) + Floats{};
  Floats products[chains], sums[chains];
  Integers counts[chains];
  for (int chain = 0; chain < chains; ++chain) {
    products[chain] = sums[chain] = one * float(chain + 1);
    counts[chain] = (Integers)sums[chain];
  }
  const auto start = std::chrono::steady_clock::now();
  for (int step = 0; step < steps; ++step) {
#pragma GCC unroll 4
    for (int chain = 0; chain < chains; ++chain) {
      products[chain] *= one;
      sums[chain] += one;
      counts[chain] += counts[(chain + 2) % chains];
    }
  }
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
  Floats total{};
  for (int chain = 0; chain < chains; ++chain) {
    total += products[chain] + sums[chain] + (Floats)counts[chain];
  }
  volatile Floats kept = total;  // or else the compiler would drop the loop
  (void)kept;
  std::printf("%g\n", 3.0 * chains * steps / seconds.count());
}
