// The forward and backward pass of min-sum, for training.
#pragma once

#include "vector/vector.hpp"

namespace prunebp {

struct MinSumPasses {};

namespace {

constexpr MinSumPasses min_sum_passes{};

}  // namespace
}  // namespace prunebp
