// A node's tensors, and onnxruntime's errors. A model file is untrusted, so every type and rank is
// checked.
#pragma once

#include <memory>
#include <stdexcept>
#include <string>

#include "bindings/onnx_api.hpp"
#include "model.hpp"

namespace prunebp::onnx {

inline const Functions* ort = nullptr;

// Carries onnxruntime's own status out to `guarded`.
struct Failure {
  Status* status;
};

inline void check(Status* status) {
  if (status) throw Failure{status};
}

template <typename Work>
Status* guarded(Work work) {
  try {
    work();
    return nullptr;
  } catch (const Failure& failure) {
    return failure.status;
  } catch (const std::exception& error) {
    return ort->CreateStatus(invalid_argument, error.what());
  }
}

struct Input {
  const char* name;
  ElementType type;
  size_t rank;
};

struct Tensor {
  Tensor(const Value* value, const Input& expected) {
    if (!value) throw std::invalid_argument(std::string(expected.name) + " is missing");
    Shape* shape;
    check(ort->GetTensorTypeAndShape(value, &shape));
    const std::unique_ptr<Shape, void (*)(Shape*)> owner(shape, ort->ReleaseTensorTypeAndShapeInfo);
    ElementType type;
    size_t rank;
    check(ort->GetTensorElementType(shape, &type));
    check(ort->GetDimensionsCount(shape, &rank));
    if (type != expected.type || rank != expected.rank) {
      throw std::invalid_argument(std::string(expected.name) + " has the wrong type or rank");
    }
    check(ort->GetDimensions(shape, sizes, rank));
    check(ort->GetTensorMutableData(value, &data));
  }

  template <typename Number>
  Span<Number> span() const {
    return {static_cast<const Number*>(data), sizes[0] * sizes[1]};
  }

  int64_t sizes[2] = {1, 1};
  void* data = nullptr;
};

template <typename Number>
Number* output(Context* context, size_t index, std::initializer_list<int64_t> shape) {
  Value* value = nullptr;
  void* data;
  check(ort->KernelContext_GetOutput(context, index, shape.begin(), shape.size(), &value));
  if (!value) throw std::invalid_argument("the node must name all its outputs");
  check(ort->GetTensorMutableData(value, &data));
  return static_cast<Number*>(data);
}

}  // namespace prunebp::onnx
