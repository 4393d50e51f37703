// Finding the light checks of a code that came as a dense matrix.
#pragma once

#include "gf2.hpp"

namespace prunebp {

// The lightest independent checks of at most that weight which it meets, lightest first. It walks
// from one echelon form of H to the next, as Canteaut and Chabaud do: a check that has a single
// pivot is a row there, and one with two is the sum of two. `effort` bounds the words that it
// handles.
BitRows light_checks(const Echelon& checks, size_t length, int32_t heaviest, int64_t effort);

}  // namespace prunebp
