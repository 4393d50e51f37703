// A C function that can fail returns its error as text, or null.
#pragma once

#include <exception>
#include <string>

namespace prunebp {

// The text lasts until the thread's next call.
template <typename Work>
const char* guarded(Work work) {
  thread_local std::string message;
  try {
    work();
    return nullptr;
  } catch (const std::exception& error) {
    message = error.what();
    return message.c_str();
  }
}

}  // namespace prunebp
