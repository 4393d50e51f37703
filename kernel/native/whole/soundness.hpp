// What the parts of a decoder's tables must have in common. Each part checks its own arrays.
#pragma once

#include "whole/tables.hpp"

namespace prunebp {

// Throws unless the tables keep to the limits of a decoder file, which bound memory and time, and
// every word that they can call valid satisfies the code's checks.
const Tables& sound(const Tables& tables);

}  // namespace prunebp
