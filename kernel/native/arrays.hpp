// Arrays by name: the one form in which Python, an ONNX node or stored tables hand over data.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "call.hpp"

namespace prunebp {

// Throws std::invalid_argument unless it holds.
void require(bool holds, const char* array, const char* rule);

template <typename Number>
struct Span {
  const Number* data;
  int64_t size;

  const Number* begin() const { return data; }
  const Number* end() const { return data + size; }
  Number operator[](int64_t index) const { return data[index]; }
};

// As `NamedArray` in kernel/library.py.
struct NamedArray {
  const char* name;
  const void* data;
  int64_t size;
  ElementType type;
};

// It keeps only pointers. A name that is missing gives an empty array, and of two the first counts.
class Arrays {
 public:
  Arrays() = default;
  explicit Arrays(Span<NamedArray> given) : all(given.begin(), given.end()) {}

  void add(NamedArray array) { all.push_back(array); }

  bool has(std::string_view name) const { return find(name); }

  template <ElementType type>
  Span<Element<type>> get(std::string_view name) const {
    const NamedArray* const found = find(name);
    if (!found || !found->size) return {};
    require(found->type == type, found->name, "has the wrong type");
    return {static_cast<const Element<type>*>(found->data), found->size};
  }

  template <ElementType type>
  Element<type> number(std::string_view name, Element<type> usual = 0) const {
    const auto found = get<type>(name);
    return found.size ? found[0] : usual;
  }

  // For an array that is to be written: null if it is empty, and otherwise of that size.
  template <ElementType type>
  Element<type>* target(const char* name, int64_t size) const {
    const auto found = get<type>(name);
    require(!found.size || found.size == size, name, "does not have a row for each frame");
    return const_cast<Element<type>*>(found.data);
  }

 private:
  const NamedArray* find(std::string_view name) const {
    for (const NamedArray& each : all) {
      if (name == each.name) return &each;
    }
    return nullptr;
  }

  std::vector<NamedArray> all;
};

}  // namespace prunebp
