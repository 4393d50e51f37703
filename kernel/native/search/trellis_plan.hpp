// A trellis in the form that the hot loops read. Plain structs only, as in ../plan.hpp.
#pragma once

#include <cstdint>

namespace prunebp {

// The trellis is that of the code's short checks alone. It comes from a generator of theirs in
// minimal-span form: a state says which of the rows that span a boundary are in the word. A section
// ends where a row does, so two branches meet in each state, one without that row and one with it.
struct TrellisSection {
  int32_t first_value, end_value;
  int32_t label_bits;    // a branch's label decides all its bits
  int32_t states;        // at its end
  int32_t first_state;   // among those of all sections
  int32_t first_branch;  // sections that are alike share their branches
  uint32_t with_row;     // turns a state's first branch into its second
  // The same from the first half of the states to the second, if their last row begins here.
  uint32_t with_new_row;
  // The row, as some words of a pattern, and which of the long checks it fails.
  int32_t first_word, words, first_of_row;
  uint64_t syndrome;
};

struct TrellisValue {
  int32_t position;  // in the whole code
  uint32_t labels;   // the bits of a label whose sum is this bit
};

struct TrellisPlan {
  int32_t section_count, all_states, most_states, most_labels;
  float passing_chance;  // of a path whose rows do not all pass the long checks on their own
  bool has_long_checks;
  const TrellisSection* sections;
  const TrellisValue* values;
  const uint32_t* branches;  // the state before, and from bit 16 on the label
  const uint64_t* rows;
};

}  // namespace prunebp
