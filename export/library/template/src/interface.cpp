// The C functions of prunebp.h.
#include <algorithm>
#include <cmath>
#include <memory>
#include <mutex>
#include <type_traits>

#include "dispatch.hpp"
#include "prunebp.h"
#include "whole/decoder.hpp"

extern "C" const uint32_t prunebp_tables[];
extern "C" const size_t prunebp_tables_size;

namespace {

using namespace prunebp;

struct Decoder : WholeDecoder {
  explicit Decoder(const Build& build)
      : WholeDecoder(build, Tables(prunebp_tables, prunebp_tables_size)), build(build) {}

  const Build& build;
};

std::mutex opening;
std::weak_ptr<const Decoder> opened;

// All workspaces share one, which goes with the last of them.
std::shared_ptr<const Decoder> shared_decoder(const Build& build) {
  const std::lock_guard<std::mutex> lock(opening);
  std::shared_ptr<const Decoder> decoder = opened.lock();
  if (!decoder || &decoder->build != &build) opened = decoder = std::make_shared<Decoder>(build);
  return decoder;
}

struct alignas(64) CacheLine {
  char bytes[64];
};

template <typename Item>
Item* rows_or(Item* given, size_t offset, Item* spare) {
  return given ? given + offset : spare;
}

}  // namespace

// The vectors are zeroed, so that the first frame does not wait for their pages.
struct prunebp_workspace {
  prunebp_workspace(const Build& build, size_t frames)
      : decoder(shared_decoder(build)),
        capacity(std::min<size_t>(frames ? frames : SIZE_MAX, decoder->share(INT32_MAX, 1))),
        memory(decoder->bytes(capacity) / sizeof(CacheLine) + 1),
        valid(capacity),
        finished(capacity),
        message(capacity * decoder->code().dimension),
        codeword(capacity * decoder->link.length),
        confidence(capacity),
        iterations(capacity) {}

  template <typename Value>
  void decode(const Value* values, size_t frames, const prunebp_settings& settings,
              const prunebp_results& results) {
    const size_t length = decoder->link.length, frame_length = decoder->link.frame_length;
    const size_t step = frames > 1 ? std::min<size_t>(decoder->share(frames, 1), capacity) : 1;
    WholeCall call{};
    call.order = settings.order;
    call.min_confidence = settings.min_confidence;
    call.finished = finished.data();
    for (size_t first = 0; first < frames; first += step) {
      const size_t count = std::min(step, frames - first);
      const Value* const rows = values + first * frame_length;
      if constexpr (std::is_same_v<Value, float>) {
        call.llr = rows;
      } else {
        call.bytes = rows;
      }
      call.valid = rows_or(results.valid, first, valid.data());
      call.message = rows_or(results.message, first * decoder->code().dimension, message.data());
      call.codeword = rows_or(results.codeword, first * length, codeword.data());
      call.confidence = rows_or(results.confidence, first, confidence.data());
      call.iterations = rows_or(results.iterations, first, iterations.data());
      call.posterior = rows_or<float>(results.posterior, first * length, nullptr);
      if (decoder->decode(call, 0, count, memory.data())) refuse_nan(call, count);
    }
  }

  // The kernel erases such a frame, and an erased frame may still end in a codeword.
  void refuse_nan(const WholeCall& call, size_t frames) const {
    const size_t length = decoder->link.frame_length;
    for (size_t frame = 0; frame < frames; ++frame) {
      const float* const row = call.llr + frame * length;
      if (std::none_of(row, row + length, [](float value) { return std::isnan(value); })) continue;
      call.valid[frame] = 0;
      call.confidence[frame] = 0;
    }
  }

  const std::shared_ptr<const Decoder> decoder;
  const size_t capacity;  // in frames
  std::vector<CacheLine> memory;
  // For the results that a caller does not ask for.
  std::vector<uint8_t> valid, finished, message, codeword;
  std::vector<float> confidence;
  std::vector<int32_t> iterations;
};

namespace {

// With the order in range, the kernel throws nothing.
template <typename Value>
prunebp_status checked_decode(prunebp_workspace* workspace, const Value* values, size_t frames,
                              const prunebp_settings* given,
                              const prunebp_results* results) noexcept {
  if (!workspace || !results || (frames && !values)) return PRUNEBP_NULL_ARGUMENT;
  const prunebp_description& description = *prunebp_describe();
  const prunebp_settings settings = given ? *given : description.settings;
  if (settings.order < 0 || settings.order > description.highest_order) return PRUNEBP_BAD_ORDER;
  const float least = settings.min_confidence;
  if (!(least >= 0 && least <= 1)) return PRUNEBP_BAD_CONFIDENCE;
  workspace->decode(values, frames, settings, *results);
  return PRUNEBP_OK;
}

}  // namespace

prunebp_status prunebp_create(size_t frames, prunebp_workspace** workspace) {
  if (!workspace) return PRUNEBP_NULL_ARGUMENT;
  *workspace = nullptr;
  const Build* build = nullptr;
  try {
    build = &chosen_build();
    *workspace = new prunebp_workspace(*build, frames);
    return PRUNEBP_OK;
  } catch (const std::bad_alloc&) {
    return PRUNEBP_NO_MEMORY;
  } catch (const std::exception&) {
    return build ? PRUNEBP_BAD_TABLES : PRUNEBP_BAD_INSTRUCTION_SET;
  }
}

void prunebp_destroy(prunebp_workspace* workspace) { delete workspace; }

prunebp_status prunebp_decode(prunebp_workspace* workspace, const float* values, size_t frames,
                              const prunebp_settings* settings, const prunebp_results* results) {
  return checked_decode(workspace, values, frames, settings, results);
}

prunebp_status prunebp_decode_int8(prunebp_workspace* workspace, const int8_t* values,
                                   size_t frames, const prunebp_settings* settings,
                                   const prunebp_results* results) {
  return checked_decode(workspace, values, frames, settings, results);
}

const char* prunebp_instruction_set(const prunebp_workspace* workspace) {
  return workspace ? workspace->decoder->build.name : "";
}

const char* prunebp_status_text(prunebp_status status) {
  switch (status) {
    case PRUNEBP_OK:
      return "no error";
    case PRUNEBP_NULL_ARGUMENT:
      return "the workspace, the values or the results are NULL";
    case PRUNEBP_BAD_ORDER:
      return "the order must be from 0 to the description's highest_order";
    case PRUNEBP_BAD_CONFIDENCE:
      return "min_confidence must be from 0 to 1";
    case PRUNEBP_NO_MEMORY:
      return "there is not enough memory; make the workspace for fewer frames";
    case PRUNEBP_BAD_INSTRUCTION_SET:
      return "PRUNEBP_KERNEL names an instruction set that this processor or this build lacks; "
             "unset that environment variable";
    case PRUNEBP_BAD_TABLES:
      return "the decoder's tables are damaged; export the library again";
  }
  return "there is no such status";
}
