#include "search/reprocessor.hpp"

#include <cmath>

#include "dispatch.hpp"
#include "min_sum/plan.hpp"
#include "threads.hpp"

namespace prunebp {
namespace {

// Starting a thread takes as long as searching some dozens of frames.
constexpr int64_t searches_per_thread = 64;

bool is_within(float number, float least, float most) { return least <= number && number <= most; }

// Some of its numbers become small integers. A limit of minus infinity clears no frame.
bool is_in_range(const Screen& screen) {
  return is_within(screen.level, 0, 127) && is_within(screen.start, 0, INT16_MAX) &&
         is_within(screen.step, 0, 255) && std::isfinite(screen.intercept) &&
         std::isfinite(screen.slope) && screen.limit <= 0 && is_within(screen.structure, 0, 1e3f) &&
         is_within(screen.faded_size, 0, 255) && is_within(screen.most_faded, 0, 255);
}

}  // namespace

ConfidenceModel confidence_model(Span<float> numbers) {
  constexpr int64_t leading = 3 + sizeof(Screen) / sizeof(float);
  const bool counts = numbers.size == leading + heaviest_counted + 1;
  require(counts || numbers.size == leading, "the confidence's model", "has the wrong size");
  const auto is_finite = [](float number) { return std::isfinite(number); };
  Screen screen;
  __builtin_memcpy(&screen, numbers.data + 3, sizeof screen);
  require(is_within(numbers[0], 1e-6f, maximum_weight) && is_within(numbers[1], 0, 1e9f) &&
              is_within(numbers[2], 0, maximum_search_length) && is_in_range(screen) &&
              std::all_of(numbers.begin() + leading, numbers.end(), is_finite),
          "the confidence's model", "is out of range");
  ConfidenceModel model{numbers[0], numbers[1], int32_t(numbers[2]), screen, counts, {}};
  std::copy(numbers.begin() + leading, numbers.end(), model.excess);
  return model;
}

Reprocessor::Reprocessor(const Build& build, int64_t length, Span<int32_t> information,
                         Span<uint8_t> generator, const ConfidenceModel& model,
                         const MinSumPlan* rankings)
    : build(build) {
  require(information.size >= 1 && information.size < length && length <= largest_size, "the code",
          "has a bad size");
  information_positions = positions(information, length, "information_positions");
  static_cast<Code&>(start) = code_of(length, information_positions);
  start.model = model;
  require(!rankings || rankings->length == length, "the rankings", "are of another code");
  start.rankings = rankings;
  if (generator.size) prepare_search(generator);
}

void Reprocessor::prepare_search(Span<uint8_t> generator) {
  const int64_t length = start.length;
  const Span<int32_t> information{information_positions.data(), start.dimension};
  require(length <= maximum_search_length, "the code", "is too long for the search");
  require(generator.size == information.size * length, "generator", "has the wrong size");
  places.assign(length, 0);
  for (int32_t column = 0; column < information.size; ++column) {
    require(places[information[column]] == 0, "information_positions", "has a position twice");
    places[information[column]] = ~column;
  }
  const size_t stride =
      (information.size + column_multiple - 1) / column_multiple * column_multiple;
  columns.assign((length - information.size + 63) / 64 * stride, 0);
  for (int32_t position = 0; position < length; ++position) {
    if (places[position] < 0) continue;
    const size_t row = places[position] = int32_t(parity_positions.size());
    parity_positions.push_back(position);
    for (int64_t column = 0; column < information.size; ++column) {
      const bool set = generator[column * length + position];
      columns[row / 64 * stride + column] |= uint64_t(set) << row % 64;
    }
  }
  start.parity_positions = parity_positions.data();
  start.places = places.data();
  start.columns = columns.data();
}

Reprocessing Reprocessor::task(const Finishing& call) const {
  require(call.order >= 0 && call.order <= highest_order(), "the order", "is out of range");
  Reprocessing task = start;
  static_cast<Finishing&>(task) = call;
  return task;
}

void Reprocessor::finish_in(void* memory, const Reprocessing& task, const Frames& frames,
                            int64_t count) const {
  for (int64_t first = 0; first < count; first += frames_per_turn) {
    build.finish(task, frames, first, std::min(first + frames_per_turn, count), memory);
  }
}

void Reprocessor::finish(const Frames& frames, int64_t count, const Finishing& call,
                         int64_t threads) const {
  const Reprocessing own = task(call);
  const Presence presence(callers);
  threads /= presence.count;
  // Judging a valid frame takes a small part of a search.
  const bool shares = threads > 1 && own.order;
  const int64_t searches =
      count / 32 + (shares ? std::count(frames.valid, frames.valid + count, 0) : 0);
  const size_t bytes = build.finish_bytes(own);
  share_out(count, frames_per_turn, std::min(threads, searches / searches_per_thread),
            [&](int64_t first, int64_t end) {
              const Workspace workspace(bytes);
              build.finish(own, frames, first, end, workspace.memory);
            });
}

}  // namespace prunebp
