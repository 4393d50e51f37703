#include "whole/decoder.hpp"

#include <algorithm>

#include "dispatch.hpp"
#include "memory.hpp"
#include "threads.hpp"

namespace prunebp {

// What one call needs besides the memory of BP and the search, which is `rest`.
struct WholeDecoder::Scratch {
  Scratch(const WholeDecoder& decoder, size_t frames, void* block)
      : memory{static_cast<char*>(block)},
        llr(memory.take<float>(frames * decoder.link.length)),
        posterior(memory.take<float>(decoder.min_sum ? 0 : frames * decoder.link.length)),
        slopes(memory.take<float>(frames)),
        rest(memory.take<float>(0)) {}

  Arena memory;
  float *const llr, *const posterior, *const slopes;
  void* const rest;
};

WholeDecoder::WholeDecoder(const Build& build, const Tables& tables)
    : link(sound(tables).length, tables.link),
      usual_order(tables.order),
      usual_min_confidence(tables.min_confidence),
      doubt(tables.doubt),
      takes_any_word(tables.takes_any_word),
      message_matrix(tables.message_matrix.begin(), tables.message_matrix.end()) {
  const int64_t length = tables.length;
  if (tables.rule.word_format.size) {
    min_sum.emplace(build, length, tables.stopping_graph(), tables.rule, tables.early_stop,
                    tables.level);
  } else {
    sum_product.emplace(build, length, tables.graph, tables.weights, tables.early_stop,
                        tables.level);
  }
  if (tables.ranking_rule.word_format.size) {
    rankings.emplace(build, length, tables.ranking_graph, tables.ranking_rule, false, tables.level);
  }
  const ConfidenceModel model = confidence_model(tables.confidence_model);
  require(model.screen.level == (min_sum ? tables.level : 0), "the confidence's model",
          "is for another check rule");
  reprocessor.emplace(build, length, tables.graph.information_positions, tables.generator, model,
                      rankings ? &rankings->plan() : nullptr);
  const Reprocessing task = reprocessor->task({usual_order, doubt, 0, {}, {}, {}, {}});
  finishing_bytes = min_sum ? 0 : build.finish_bytes(task);
}

int64_t WholeDecoder::share(int64_t frames, int64_t threads) const {
  return min_sum ? min_sum->share(frames, threads) : sum_product->share(frames, threads);
}

size_t WholeDecoder::bytes(int64_t frames) const {
  const size_t own = Scratch(*this, frames, nullptr).memory.used;
  if (sum_product) return own + std::max(sum_product->bytes(frames), finishing_bytes);
  const Reprocessing task = reprocessor->task({});
  return own + min_sum->bytes(frames, &task);
}

bool WholeDecoder::decode(const WholeCall& call, int64_t first, int64_t end, void* memory) const {
  const FlushToZero flushing;
  WholeCall rows = call;
  rows.codeword += first * link.length;
  rows.message += first * code().dimension;
  if (rows.posterior) rows.posterior += first * link.length;
  rows.valid += first, rows.iterations += first, rows.finished += first, rows.confidence += first;
  if (call.llr) {
    rows.llr += first * link.frame_length;
    return decode_rows(rows.llr, rows, end - first, memory);
  }
  rows.bytes += first * link.frame_length;
  return decode_rows(rows.bytes, rows, end - first, memory);
}

template <typename Value>
bool WholeDecoder::decode_rows(const Value* values, WholeCall rows, int64_t count,
                               void* memory) const {
  const Scratch scratch(*this, count, memory);
  const size_t length = link.length, frame_length = link.frame_length;
  float* const slopes = link.has_idle_frames() ? scratch.slopes : nullptr;
  const Reprocessing task = reprocessor->task(
      {rows.order, doubt, takes_any_word, rows.finished, rows.confidence, slopes, rows.limit});

  // Min-sum reads the values where they are, and notices a NaN as it goes.
  bool has_nan = false;
  if (!min_sum || link.changes_llrs() || min_sum->decode(rows, 0, count, &task, scratch.rest)) {
    for (int64_t frame = 0; frame < count; ++frame) {
      has_nan |= link.to_linear(values + frame * frame_length, scratch.llr + frame * length);
    }
    MinSumFrames linear = rows;
    linear.llr = scratch.llr;
    linear.bytes = nullptr;
    if (min_sum) {
      min_sum->decode(linear, 0, count, &task, scratch.rest);
    } else {
      if (!linear.posterior) linear.posterior = scratch.posterior;
      sum_product->decode(linear, 0, count, scratch.rest);
      reprocessor->finish_in(scratch.rest, task, linear, count);
    }
  }

  const bool has_more_steps = link.changes_llrs() || slopes || !message_matrix.empty();
  for (int64_t frame = 0; has_more_steps && frame < count; ++frame) {
    uint8_t* const codeword = rows.codeword + frame * length;
    if (!message_matrix.empty()) unmix(codeword, rows.message + frame * task.dimension);
    link.restore(codeword, rows.posterior ? rows.posterior + frame * length : nullptr);
    float& confidence = rows.confidence[frame];
    if (slopes) {
      confidence =
          link.beside_idle(confidence, values + frame * frame_length, codeword, slopes[frame]);
    }
  }
  uint8_t* __restrict valid = rows.valid;
  const float least = float(rows.min_confidence), *__restrict confidence = rows.confidence;
  for (int64_t frame = 0, end = least > 0 ? count : 0; frame < end; ++frame) {
    valid[frame] &= confidence[frame] >= least;
  }
  return has_nan;
}

void WholeDecoder::unmix(const uint8_t* codeword, uint8_t* __restrict message) const {
  const size_t dimension = code().dimension;
  std::fill_n(message, dimension, 0);
  for (size_t row = 0; row < dimension; ++row) {
    if (!codeword[code().information_positions[row]]) continue;
    const uint8_t* const bits = &message_matrix[row * dimension];
    for (size_t bit = 0; bit < dimension; ++bit) message[bit] ^= bits[bit];
  }
}

bool WholeDecoder::decode_all(const WholeCall& call, int64_t count, int64_t threads) const {
  const Presence presence(callers);
  const int64_t useful = min_sum ? min_sum->useful_threads(count) : count / share(1, 1);
  threads = std::max<int64_t>(std::min(threads / presence.count, useful), 1);
  std::atomic<bool> has_nan{false};
  share_out(count, share(count, threads), threads, [&](int64_t first, int64_t end) {
    if (decode(call, first, end, thread_memory(bytes(end - first)))) has_nan = true;
  });
  return has_nan;
}

}  // namespace prunebp
