// A decoder in the form that the hot loops read, and the calls that each build provides.
// Plain structs only: inline code here would be compiled once per instruction set, and the
// linker could then hand the AVX-512 copy to a processor that lacks it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace prunebp {

// These three repeat core/limits.py.
constexpr float maximum_llr = 1e30f;
constexpr float maximum_weight = 1e6f;
constexpr float maximum_product = 1.0f - 0x1p-20f;

constexpr int32_t no_slot = -1;

// A message is stored only if the next iteration has the same check and so subtracts it.
struct Check {
  int32_t first_edge;
  int32_t degree;
  int32_t read_slot;   // its messages in the state of the iteration before, or no_slot
  int32_t write_slot;  // its messages in this iteration's state, or no_slot
};

// An iteration's state is `length` sums followed by its stored messages.
struct Iteration {
  int32_t first_check;
  int32_t end_check;
  int32_t first_edge;
  int32_t end_edge;
  int32_t state_size;
};

struct Plan {
  int32_t length;
  int32_t dimension;
  int32_t iteration_count;
  int32_t parity_count;
  int32_t largest_degree;
  int32_t largest_state;
  const Iteration* iterations;
  const Check* checks;
  const int32_t* variables;
  const int32_t* parity_offsets;
  const int32_t* parity_variables;
  const int32_t* information_positions;
};

template <typename Number>
struct WeightArrays {
  Number* channel;   // [iterations, length]
  Number* variable;  // [edges]
  Number* check;     // [edges]
  Number* output;    // [iterations, length]
  Number* carry;     // [iterations, length]
};
using Gradients = WeightArrays<float>;

struct Weights : WeightArrays<const float> {
  // Per iteration: all its variable weights are equal, so a check that is new in it can take
  // tanh from a table of one entry a variable.
  const uint8_t* uniform;
};

// One row a frame.
struct Frames {
  const float* llr;
  uint8_t* codeword;
  uint8_t* message;
  float* posterior;
  uint8_t* valid;
  int32_t* iterations;
};

// One column a frame; `frames` is a multiple of the build's lanes.
struct TrainingBatch {
  int64_t frames;
  const float* llr;   // [length, frames]
  float* posteriors;  // [iterations, length, frames]; the backward pass reads their gradient here
  float* states;      // every state of every frame, from the forward pass for the backward one
};

// `memory` is aligned to 64 bytes and as large as the matching call says.
struct Build {
  const char* name;
  int32_t lanes;
  size_t (*decode_bytes)(const Plan&, int64_t frames);
  void (*decode)(const Plan&, const Weights&, const Frames&, int64_t first, int64_t end,
                 bool early_stop, void* memory);
  size_t (*training_bytes)(const Plan&);
  void (*forward)(const Plan&, const Weights&, const TrainingBatch&, int64_t first, int64_t end,
                  void* memory);
  void (*backward)(const Plan&, const Weights&, const TrainingBatch&, int64_t first, int64_t end,
                   const Gradients&, void* memory);
};

}  // namespace prunebp
