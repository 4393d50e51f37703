// Decoding a group of tiles, iteration by iteration. Frames that stop give up their lanes, so
// a hard frame does not hold a whole vector of easy ones back.
#pragma once

#include <type_traits>

#include "propagation/iteration.hpp"
#include "vector/levels.hpp"
#include "vector/rows.hpp"
#include "vector/tile.hpp"

namespace prunebp {
namespace {

class Group {
 public:
  Group(const Plan& plan, const Weights& weights, int64_t frames, Memory& memory)
      : plan(plan),
        level(weights.level),
        propagator(plan, weights, memory),
        count(int(whole(frames, lanes))),
        stride(whole(count, flags_per_vector)),
        decisions(memory.take<Bits>(stride * plan.length)),
        zeros(memory.take(plan.length)),
        posterior(memory.take(plan.length)),
        spill(memory.take<float>(plan.length)),
        spare(memory.take(plan.largest_state)) {
    for (int index = 0; index < count; ++index) {
      tiles[index] = &storage[index];
      storage[index].llr = memory.take(plan.length);
      storage[index].state = memory.take(plan.largest_state);
    }
  }

  void decode(const Frames& frames, int64_t first, int64_t end, bool early_stop) {
    clear(zeros, plan.length);
    for (int index = 0; index < count; ++index) {
      tiles[index]->fill(frames.llr, first + index * lanes, end, plan.length);
      if (Vector* const llr = tiles[index]->llr; level) {
        const auto position = [=](size_t row) { return llr[row]; };
        scale(llr, plan.length, level_factors(level, plan.length, position));
      }
      if (early_stop) note_decisions(index, 0);
    }
    if (early_stop) retire(frames, 0);
    for (int done = 1; done <= plan.iteration_count && count > 0; ++done) {
      const bool may_stop = early_stop || done == plan.iteration_count;
      for (int index = 0; index < count; ++index) {
        Tile& tile = *tiles[index];
        Vector* const after = spare;
        propagator.run(done - 1, tile.llr, done > 1 ? tile.state : zeros, after);
        spare = tile.state;
        tile.state = after;
        if (may_stop) note_decisions(index, done);
      }
      if (may_stop) retire(frames, done);
    }
  }

 private:
  // A bit for each lane of a tile.
  typedef std::conditional_t<lanes <= 8, uint8_t, uint16_t> Flags __attribute__((may_alias));
  static constexpr size_t flags_per_vector = sizeof(Bits) / sizeof(Flags);

  template <typename Visit>
  PRUNEBP_INLINE void beliefs(const Tile& tile, int done, Visit visit) const {
    if (done) return propagator.posteriors(done - 1, tile.llr, tile.state, visit);
    const Vector* const llr = tile.llr;
    for (size_t row = 0, end = plan.length; row < end; ++row) visit(row, llr[row]);
  }

  // A variable's decisions in all frames lie side by side, so one XOR checks hundreds of frames.
  void note_decisions(int index, int done) {
    Flags* const own = reinterpret_cast<Flags*>(decisions) + index;
    const size_t step = stride * flags_per_vector;
    Mask decided = ~Mask{};
    beliefs(*tiles[index], done, [&](size_t row, Vector belief) PRUNEBP_INLINE {
      own[row * step] = Flags(signs((Mask)belief));
      decided &= magnitude(belief) > 0;
    });
    failures[index] = Flags(signs(~decided));
  }

  void check_parities() {
    for (size_t part = 0; part < whole(count, flags_per_vector); ++part) {
      Bits failed = load<Bits>(failures + part * flags_per_vector);
      for (int32_t row = 0; row < plan.parity_count; ++row) {
        Bits parity{};
        for (int32_t edge = plan.parity_offsets[row]; edge < plan.parity_offsets[row + 1]; ++edge) {
          parity ^= decisions[plan.parity_variables[edge] * stride + part];
        }
        failed |= parity;
      }
      store(failures + part * flags_per_vector, failed);
    }
  }

  // Writes out the frames that end after `done` iterations.
  void retire(const Frames& frames, int done) {
    check_parities();
    const bool last = done == plan.iteration_count;
    for (int index = 0; index < count; ++index) {
      Tile& tile = *tiles[index];
      const uint32_t valid = ~uint32_t(failures[index]);
      const uint32_t leaving = last ? tile.occupied : tile.occupied & valid;
      if (!leaving) continue;
      Vector* const values = done ? posterior : tile.llr;
      if (done) beliefs(tile, done, [=](size_t row, Vector belief) { values[row] = belief; });
      tile.write(values, leaving, frames.posterior, spill, plan.length);
      each_bit(leaving,
               [&](int lane) { decide(plan, frames, tile.frames[lane], valid >> lane & 1, done); });
      tile.occupied ^= leaving;
    }
    compact(done ? plan.iterations[done - 1].state_size : 0);
  }

  // Empties the emptiest tiles into the emptiest of those that have to stay.
  void compact(size_t state_size) {
    int live = 0;
    for (int index = 0; index < count; ++index) {
      Tile* const tile = tiles[index];
      int place = index;
      for (; place > 0 && tiles[place - 1]->size() < tile->size(); --place) {
        tiles[place] = tiles[place - 1];
      }
      tiles[place] = tile;
      live += tile->size();
    }
    const int needed = int(whole(live, lanes));
    for (int target = needed - 1; count > needed;) {
      if (!tiles[count - 1]->occupied) {
        --count;
      } else if (tiles[target]->occupied == all_lanes) {
        --target;
      } else {
        tiles[target]->absorb(*tiles[count - 1], plan.length, state_size);
      }
    }
  }

  const Plan& plan;
  const float level;
  Propagator propagator;
  int count;  // of the tiles in use
  const size_t stride;
  Bits* const decisions;  // [length, stride]
  Vector* const zeros;
  Vector* const posterior;
  float* const spill;
  Vector* spare;
  Tile storage[most_tiles];
  Tile* tiles[most_tiles];
  Flags failures[most_tiles] = {};
};

size_t group_bytes(const Plan& plan, int64_t frames) {
  Memory memory{};
  Group(plan, Weights{}, frames, memory);
  return memory.used;
}

void decode_group(const Plan& plan, const Weights& weights, const Frames& frames, int64_t first,
                  int64_t end, bool early_stop, void* block) {
  Memory memory{static_cast<char*>(block)};
  Group(plan, weights, end - first, memory).decode(frames, first, end, early_stop);
}

}  // namespace
}  // namespace prunebp
