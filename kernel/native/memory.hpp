// Carving scratch memory. Each file gets its own copy of this code, as in vector/.
#pragma once

#include <cstddef>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace prunebp {
namespace {

// Hands out aligned parts of a block of memory. Without a block it only adds up their sizes.
struct Arena {
  char* block;
  size_t used = 0;

  template <typename Item>
  Item* take(size_t count) {
    Item* const taken = block ? reinterpret_cast<Item*>(block + used) : nullptr;
    used += (count * sizeof(Item) + 63) / 64 * 64;
#ifdef __SANITIZE_ADDRESS__
    if (block) ASAN_UNPOISON_MEMORY_REGION(taken, count * sizeof(Item));
    used += 64;  // stays poisoned, so that an overrun shows
#endif
    return taken;
  }
};

}  // namespace
}  // namespace prunebp
