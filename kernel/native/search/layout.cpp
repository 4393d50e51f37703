#include "search/layout.hpp"

#include <algorithm>

namespace prunebp {
namespace {

constexpr int64_t most_steps = 16;
constexpr float most_rounds = 512;

bool is_within(float number, float least, float most) { return least <= number && number <= most; }

// Some of its numbers become small integers. A limit of minus infinity clears no frame.
bool is_in_range(const Screen& screen) {
  return is_within(screen.level, 0, 127) && is_within(screen.start, 0, INT16_MAX) &&
         is_within(screen.step, 0, 255) && std::isfinite(screen.intercept) &&
         std::isfinite(screen.slope) && screen.limit <= 0 && is_within(screen.structure, 0, 1e3f) &&
         is_within(screen.faded_size, 0, 255) && is_within(screen.most_faded, 0, 255);
}

// No stored decoder can change a constant. The benchmark that derives them gives them by name.
Tuning tuning_of(const Arrays& arrays) {
  Tuning tuning;
#define STEP(source, rounds, odds, hopeless)
#define CONSTANT(name, value) tuning.name = arrays.number<float32>(#name, value);
#include "search/tuning.def"
  return tuning;
}

}  // namespace

SearchLayout::SearchLayout(const Code& code, const Tables& tables, const MinSumPlan* rankings) {
  require(code.dimension >= 1 && code.dimension < code.length, "the code", "has a bad size");
  static_cast<Code&>(plan) = code;
  const Tuning& tuning = plan.tuning = tuning_of(tables);
  read_model(tables.get<float32>("confidence_model"));
  read_steps(tables.get<float32>("plan"));
  if (tables.generator.size) lay_out_columns(tables.generator);

  const int32_t rows = code.length - code.dimension;
  const bool is_min_sum = plan.model.screen.level;
  plan.rankings = rankings;
  plan.doubt = tables.doubt;
  plan.lead_over_bp = tables.level ? 0 : tuning.lead_over_bp;
  // The screen knows nothing of a decoder's doubt, and only the search can mend what it misses.
  plan.screens = is_min_sum && plan.columns && plan.doubt == INFINITY;
  plan.caps_sieve = is_min_sum && rows > tuning.most_exact_rows;
  plan.basis_work = 0.3f + 0.025f * code.length + 1e-4f * rows * columns.size();
  float most = 0;
  for (int weight = 1; weight <= heaviest_counted; ++weight) {
    if (!(plan.model.excess[weight] > 0)) continue;
    const float share = std::log(plan.model.excess[weight]) + weight * std::log(weight_unit);
    most = std::max(most, share + ln2 * rows);
  }
  plan.structure = is_min_sum ? plan.model.screen.structure : std::min(most, tuning.light_words);
  plan.light_words = std::min(std::max({tuning.light_words, plan.structure, most}), surest_llr);
}

// Its level, noise odds, distance and screen, and its excess if it has one.
void SearchLayout::read_model(Span<float> numbers) {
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
  plan.model = {numbers[0], numbers[1], int32_t(numbers[2]), screen, counts, {}};
  std::copy(numbers.begin() + leading, numbers.end(), plan.model.excess);
}

// Tables of version 1 have none, and get the usual plan.
void SearchLayout::read_steps(Span<float> numbers) {
  require(numbers.size % 4 == 0 && numbers.size <= 4 * most_steps, "the plan", "has a bad size");
  for (const float* step = numbers.begin(); step != numbers.end(); step += 4) {
    require(is_within(step[0], 0, int(SourceKind::count) - 1) &&
                is_within(step[1], 1, most_rounds) && is_within(step[2], 0, 1) &&
                is_within(step[3], 0, 1),
            "the plan", "is out of range");
    steps.push_back({SourceKind(int(step[0])), step[1], step[2], step[3]});
  }
  if (steps.empty()) {
#define STEP(source, rounds, odds, hopeless) \
  steps.push_back({SourceKind::source, rounds, odds, hopeless});
#define CONSTANT(name, value)
#include "search/tuning.def"
  }
  // That source alone has a codeword for every frame.
  require(steps.back().source == SourceKind::ordered_statistics, "the plan",
          "must end with ordered statistics");
  plan.steps = steps.data();
  plan.step_count = int32_t(steps.size());
}

// The generator is [dimension, length], and the identity on the information positions.
void SearchLayout::lay_out_columns(Span<uint8_t> generator) {
  const int64_t length = plan.length, dimension = plan.dimension;
  places.assign(length, 0);
  for (int32_t column = 0; column < dimension; ++column) {
    places[plan.information_positions[column]] = ~column;
  }
  const size_t stride = (dimension + column_multiple - 1) / column_multiple * column_multiple;
  columns.assign((length - dimension + 63) / 64 * stride, 0);
  for (int32_t position = 0; position < length; ++position) {
    if (places[position] < 0) continue;
    const size_t row = places[position] = int32_t(parity_positions.size());
    parity_positions.push_back(position);
    for (int64_t column = 0; column < dimension; ++column) {
      const bool set = generator[column * length + position];
      columns[row / 64 * stride + column] |= uint64_t(set) << row % 64;
    }
  }
  plan.parity_positions = parity_positions.data();
  plan.places = places.data();
  plan.columns = columns.data();
}

}  // namespace prunebp
