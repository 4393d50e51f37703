// What the confidence and the search read. Plain structs only, as in ../plan.hpp.
#pragma once

#include "../plan.hpp"

namespace prunebp {

constexpr int column_multiple = 16;
constexpr int heaviest_counted = 20;  // repeats core/codes/spectrum.py
// These two repeat core/channel/confidence.py.
constexpr float surest_llr = 60, weight_unit = 1 / 16.f;

// Work is counted and not timed, so that results repeat. A unit is about a microsecond.
constexpr float work_of_a_candidate = 7e-5f, work_of_a_band = 1e-2f, work_of_an_edge = 5e-4f;

// As `Screen` in core/channel/screen.py.
struct Screen {
  float level;  // 0 after sum-product, which has no screen
  float start, step;
  float intercept, slope, limit;
  float structure;
  float faded_size, most_faded;
};

// As `ConfidenceModel` in core/channel/confidence.py.
struct ConfidenceModel {
  float level;
  float noise_odds;
  int32_t distance;
  Screen screen;
  bool counts_light_words;
  float excess[heaviest_counted + 1];
};

struct Tuning {
#define STEP(source, rounds, odds, hopeless)
#define CONSTANT(name, value) float name = value;
#include "search/tuning.def"
};

// Stored plans name a source by its number, which is its place in the usual plan.
enum class SourceKind {
#define STEP(source, rounds, odds, hopeless) source,
#define CONSTANT(name, value)
#include "search/tuning.def"
  count
};

struct Step {
  SourceKind source;
  float rounds, odds, hopeless;
};

struct SearchPlan : Code {
  ConfidenceModel model;
  Tuning tuning;
  const Step* steps;
  int32_t step_count;
  float doubt;         // a valid frame further than this from its codeword is searched too
  float lead_over_bp;  // what a rival of BP's codeword must save, in typical LLRs
  // The logarithm of how many times a random code's rivals a word has: as a rule, and at most.
  float structure, light_words;
  float basis_work;
  bool screens, caps_sieve;

  // A parity-check matrix that is the identity outside the information positions. Row i belongs to
  // parity_positions[i]. `columns` is [words of 64 rows, dimension up to a `column_multiple`], and
  // null if the code is too long for the search.
  const int32_t* parity_positions;
  const int32_t* places;  // a position's row, or the complement of its column
  const uint64_t* columns;
  const MinSumPlan* rankings;  // or null
};

// Up to a tile of a call's frames, for the search.
struct OpenFrames {
  const int64_t* numbers;
  int32_t count;
  const float* llr;  // a row for each, of the linear code
};

}  // namespace prunebp
