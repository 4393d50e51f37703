// Decoding a group of frames, iteration by iteration. Frames that stop give up their lanes, so
// a hard frame does not hold a whole vector of easy ones back.
#pragma once

#include "iteration.hpp"

namespace prunebp {
namespace {

class Group {
 public:
  static size_t bytes(const Plan& plan, int64_t frames) {
    const size_t tiles = (frames + lanes - 1) / lanes;
    const size_t per_tile = size_t(plan.length) + plan.largest_state;
    const size_t vectors = Propagator::vectors(plan) + (tiles + 1) * per_tile;
    return vectors * sizeof(Vector) + tiles * sizeof(Tile);
  }

  Group(const Plan& plan, const Weights& weights, const Frames& frames, int64_t first, int64_t end,
        Vector* memory)
      : plan(plan),
        frames(frames),
        propagator(plan, weights, memory),
        posterior(take(memory, plan.length)),
        spare(take(memory, plan.largest_state)),
        places(end - first) {
    const size_t per_tile = size_t(plan.length) + plan.largest_state;
    tiles = reinterpret_cast<Tile*>(memory + tile_count() * per_tile);
    for (int64_t index = 0; index < tile_count(); ++index) {
      Tile& tile = tiles[index];
      tile.llr = take(memory, plan.length);
      tile.state = take(memory, plan.largest_state);
      fill(tile, first + index * lanes, end);
    }
  }

  void decode(bool early_stop) {
    if (early_stop) {
      for (int64_t index = 0; index < tile_count(); ++index) {
        retire(tiles[index], tiles[index].llr, 0);
      }
      compact(plan.length);
    }
    for (int done = 1; done <= plan.iteration_count && places > 0; ++done) {
      for (int64_t index = 0; index < tile_count(); ++index) {
        Tile& tile = tiles[index];
        Vector* const after = spare;
        propagator.run(done - 1, tile.llr, tile.state, after, posterior);
        spare = tile.state;
        tile.state = after;
        if (early_stop || done == plan.iteration_count) retire(tile, posterior, done);
      }
      compact(plan.iterations[done - 1].state_size);
    }
  }

 private:
  static constexpr int64_t vacant = -1;

  struct Tile {
    Vector* llr;
    Vector* state;
    int64_t frame[lanes];
  };

  int64_t tile_count() const { return (places + lanes - 1) / lanes; }
  int64_t& frame_at(int64_t place) { return tiles[place / lanes].frame[place % lanes]; }

  static void copy_lane(const Vector* from, int source, Vector* to, int target, int32_t count) {
    const float* reader = reinterpret_cast<const float*>(from) + source;
    float* writer = reinterpret_cast<float*>(to) + target;
    for (size_t row = 0; row < size_t(count); ++row) writer[row * lanes] = reader[row * lanes];
  }

  void fill(Tile& tile, int64_t first, int64_t end) {
    const size_t length = plan.length;
    for (int lane = 0; lane < lanes; ++lane) {
      const bool used = first + lane < end;
      tile.frame[lane] = used ? first + lane : vacant;
      const float* reader = frames.llr + (used ? first + lane : first) * length;
      float* writer = reinterpret_cast<float*>(tile.llr) + lane;
      for (size_t row = 0; row < length; ++row) writer[row * lanes] = reader[row];
    }
    // A frame with a NaN is decoded as an erased one, and so is never valid.
    Mask sound = ~Mask{};
    for (size_t row = 0; row < length; ++row) sound &= tile.llr[row] == tile.llr[row];
    for (size_t row = 0; row < length; ++row) {
      tile.llr[row] = (Vector)((Mask)clip(tile.llr[row], maximum_llr) & sound);
    }
    clear(tile.state, length);
  }

  // The sign bit is set in the lanes that fail a parity check or have an undecided bit.
  Mask failures(const Vector* beliefs) const {
    Mask failed{};
    for (int32_t variable = 0; variable < plan.length; ++variable) {
      failed |= ~((beliefs[variable] < 0) | (beliefs[variable] > 0));
    }
    for (int32_t row = 0; row < plan.parity_count; ++row) {
      Mask parity{};
      for (int32_t edge = plan.parity_offsets[row]; edge < plan.parity_offsets[row + 1]; ++edge) {
        parity ^= (Mask)beliefs[plan.parity_variables[edge]];
      }
      failed |= parity;
    }
    return failed;
  }

  // Writes out the frames that end after `done` iterations.
  void retire(Tile& tile, const Vector* beliefs, int done) {
    const Mask failed = failures(beliefs);
    const size_t length = plan.length, dimension = plan.dimension;
    const int32_t* const positions = plan.information_positions;
    for (int lane = 0; lane < lanes; ++lane) {
      const int64_t frame = tile.frame[lane];
      const bool valid = failed[lane] >= 0;
      if (frame == vacant || (!valid && done < plan.iteration_count)) continue;
      const float* reader = reinterpret_cast<const float*>(beliefs) + lane;
      float* __restrict soft = frames.posterior + frame * length;
      uint8_t* __restrict codeword = frames.codeword + frame * length;
      uint8_t* __restrict message = frames.message + frame * dimension;
      for (size_t row = 0; row < length; ++row) soft[row] = reader[row * lanes];
      for (size_t row = 0; row < length; ++row) codeword[row] = soft[row] < 0;
      for (size_t bit = 0; bit < dimension; ++bit) message[bit] = codeword[positions[bit]];
      frames.valid[frame] = valid;
      frames.iterations[frame] = done;
      tile.frame[lane] = vacant;
    }
  }

  // Moves the last frames into the vacant lanes, until the frames are contiguous.
  void compact(int32_t state_size) {
    for (int64_t place = 0;; ++place) {
      while (places > place && frame_at(places - 1) == vacant) --places;
      if (place >= places) return;
      if (frame_at(place) != vacant) continue;
      const int64_t last = --places;
      const Tile &from = tiles[last / lanes], &to = tiles[place / lanes];
      copy_lane(from.llr, last % lanes, to.llr, place % lanes, plan.length);
      copy_lane(from.state, last % lanes, to.state, place % lanes, state_size);
      frame_at(place) = frame_at(last);
      frame_at(last) = vacant;
    }
  }

  const Plan& plan;
  const Frames& frames;
  Propagator propagator;
  Vector* const posterior;
  Vector* spare;
  Tile* tiles;
  int64_t places;  // no frame lies beyond this many lanes
};

void decode(const Plan& plan, const Weights& weights, const Frames& frames, int64_t first,
            int64_t end, bool early_stop, void* memory) {
  // Without early stop no lane falls vacant, and one vector at a time stays in the fastest cache.
  const int64_t size = early_stop ? end - first : lanes;
  for (; first < end; first += size) {
    const int64_t last = first + size < end ? first + size : end;
    Group(plan, weights, frames, first, last, static_cast<Vector*>(memory)).decode(early_stop);
  }
}

}  // namespace
}  // namespace prunebp
