#include "search/layout.hpp"

#include <algorithm>

namespace prunebp {
namespace {

// These repeat core/decoders/plan.py.
constexpr float most_rounds = 512, largest_step = 20;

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
#define STEP(source, ...)
#define CONSTANT(name, value) tuning.name = arrays.number<float32>(#name, value);
#include "search/tuning.def"
  return tuning;
}

}  // namespace

SearchLayout::SearchLayout(const Code& code, const Tables& tables, const MinSumPlan* rankings) {
  require(code.dimension >= 1 && code.dimension < code.length, "the code", "has a bad size");
  static_cast<Code&>(plan) = plan.whole = code;
  const Tuning& tuning = plan.tuning = tuning_of(tables);
  read_model(tables.get<float32>("confidence_model"));
  if (tables.searches) {
    read_steps(tables);
    const SentCode sent(tables);
    lay_out_basis(sent);
    for (const Step& step : steps) {
      if (step.source == SourceKind::trellis)
        plan.trellis = &trellis.emplace(sent, tables.get<int32>("trellis")).plan;
      if (step.source == SourceKind::polar)
        plan.polar = &polar.emplace(sent, tables.get<int32>("polar"), tuning.path_credit).plan;
    }
    plan.model.distance = std::max(plan.model.distance - (code.length - plan.length), 1);
  }

  const int32_t rows = plan.length - plan.dimension;
  const bool is_min_sum = plan.model.screen.level;
  plan.rankings = rankings;
  plan.doubt = tables.doubt;
  plan.lead_over_bp = tables.level ? 0 : tuning.lead_over_bp;
  // The screen knows nothing of a decoder's doubt, and only the search can mend what it misses.
  plan.screens = is_min_sum && plan.columns && plan.doubt == INFINITY;
  plan.caps_sieve =
      is_min_sum && rows > tuning.most_exact_rows && plan.dimension > tuning.most_exact_columns;
  plan.credits_bases = !is_min_sum || rows <= tuning.most_credited_rows;
  plan.basis_work = 0.3f + 0.025f * plan.length + 1e-4f * rows * columns.size();
  float most = 0;
  for (int weight = 1; weight <= heaviest_counted; ++weight) {
    if (!(plan.model.excess[weight] > 0)) continue;
    const float share = std::log(plan.model.excess[weight]) + weight * std::log(weight_unit);
    most = std::max(most, share + ln2 * (code.length - code.dimension));
  }
  plan.structure = std::min(is_min_sum ? plan.model.screen.structure : most, tuning.light_words);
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

// Tables of version 1 have no plan, and those of version 2 no sizes.
void SearchLayout::read_steps(const Tables& tables) {
  constexpr Step usual[] = {
#define STEP(source, ...) {SourceKind::source, __VA_ARGS__},
#define CONSTANT(name, value)
#include "search/tuning.def"
  };
  const Span<float> numbers = tables.get<float32>("plan");
  const int64_t width = tables.version < 3 ? 4 : 5;
  require(numbers.size % width == 0, "the plan", "has a bad size");
  uint32_t used = 0;
  for (const float* step = numbers.begin(); step != numbers.end(); step += width) {
    const float size = width == 5 ? step[4] : usual_order;
    require(is_within(step[0], 0, int(SourceKind::count) - 1) && !(used >> int(step[0]) & 1) &&
                is_within(step[1], 1, most_rounds) && is_within(step[2], 0, 1) &&
                is_within(step[3], 0, 1) && is_within(size, 1, largest_step),
            "the plan", "is out of range");
    used |= 1 << int(step[0]);
    steps.push_back({SourceKind(int(step[0])), step[1], step[2], step[3], size});
  }
  if (steps.empty()) steps.assign(usual, usual + 2);
  // That source alone has a codeword for every frame.
  require(!used || used >> int(SourceKind::ordered_statistics) & 1, "the plan",
          "needs ordered statistics");
  plan.steps = steps.data();
  plan.step_count = int32_t(steps.size());
}

void SearchLayout::lay_out_basis(const SentCode& code) {
  const int32_t length = int32_t(code.positions.size());
  for (int32_t place = 0; place < length; ++place) {
    const bool is_parity = code.checks.is_pivot(place);
    places.push_back(int32_t(is_parity ? parity_positions.size() : ~free_positions.size()));
    (is_parity ? parity_positions : free_positions).push_back(place);
  }
  static_cast<Code&>(plan) = code_of(length, free_positions);
  const size_t stride = (plan.dimension + column_multiple - 1) / column_multiple * column_multiple;
  columns.assign((parity_positions.size() + 63) / 64 * stride, 0);
  for (size_t row = 0; row < parity_positions.size(); ++row) {
    code.checks.row_of(parity_positions[row]).each_one([&](int32_t place) {
      if (places[place] < 0) columns[row / 64 * stride + ~places[place]] |= uint64_t(1) << row % 64;
    });
  }
  positions = code.positions;
  positions.insert(positions.end(), code.unsent.begin(), code.unsent.end());
  for (const BitRow& sum : code.sums)
    unsent_sums.insert(unsent_sums.end(), sum.words.begin(), sum.words.end());
  plan.positions = positions.data();
  plan.unsent_sums = unsent_sums.data();
  plan.parity_positions = parity_positions.data();
  plan.places = places.data();
  plan.columns = columns.data();
}

}  // namespace prunebp
