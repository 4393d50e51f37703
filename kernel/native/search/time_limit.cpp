#include <chrono>

#include "plan.hpp"

namespace prunebp {
namespace {

int64_t now() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace

// The threads of a call share the limit.
bool TimeLimit::allows(int32_t& iterations) {
  if (seconds > 0) {
    const int64_t end = __atomic_load_n(&deadline, __ATOMIC_RELAXED);
    if (!end) __atomic_store_n(&deadline, now() + int64_t(seconds * 1e9), __ATOMIC_RELAXED);
    if (!end || now() < end) return true;
  }
  postpone(iterations);
  return false;
}

bool TimeLimit::is_over() const {
  return breaks_off && now() >= __atomic_load_n(&deadline, __ATOMIC_RELAXED);
}

void TimeLimit::postpone(int32_t& iterations) {
  __atomic_fetch_add(&postponed, 1, __ATOMIC_RELAXED);
  iterations = -1;
}

}  // namespace prunebp
