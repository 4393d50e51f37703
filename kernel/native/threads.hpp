// Sharing a batch out among threads that last for one call.
#pragma once

#include <algorithm>
#include <atomic>
#include <future>
#include <vector>

namespace prunebp {

// Counts a call while it lives, so that calls side by side can share the threads.
struct Presence {
  explicit Presence(std::atomic<int64_t>& callers) : callers(callers), count(++callers) {}
  ~Presence() { --callers; }

  std::atomic<int64_t>& callers;
  const int64_t count;
};

// Calls `work(first, end)` for every `step` of `count` frames, on this thread and some helpers.
template <typename Work>
void share_out(int64_t count, int64_t step, int64_t threads, Work work) {
  std::atomic<int64_t> next{0};
  const auto take_turns = [&] {
    for (int64_t first; (first = next.fetch_add(step)) < count;) {
      work(first, std::min(first + step, count));
    }
  };
  std::vector<std::future<void>> helpers;
  for (int64_t index = 1; index < threads; ++index) {
    helpers.push_back(std::async(std::launch::async | std::launch::deferred, take_turns));
  }
  take_turns();
  for (auto& helper : helpers) helper.get();
}

}  // namespace prunebp
