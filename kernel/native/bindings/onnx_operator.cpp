// The custom operators prunebp::Decode, prunebp::DecodeAnyScale and prunebp::DecodeMinSum.
// onnxruntime takes each in place of the model's function of the same name. A model file is
// untrusted, so every type, shape and index is checked.
#include <algorithm>
#include <atomic>
#include <iterator>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>
#include <thread>

#include "bindings/onnx_api.hpp"
#include "dispatch.hpp"
#include "min_sum/engine.hpp"
#include "propagation/engine.hpp"

namespace prunebp::onnx {
namespace {

struct Input {
  const char* name;
  ElementType type;
  size_t rank;
};

constexpr Input leading_inputs[] = {
    {"llr", float32, 2},
    {"iteration_checks", int32, 1},
    {"check_offsets", int32, 1},
    {"variables", int32, 1},
    {"previous_checks", int32, 1},
    {"parity_offsets", int32, 1},
    {"parity_variables", int32, 1},
    {"information_positions", int32, 1},
};
constexpr Input sum_product_inputs[] = {
    {"channel_weights", float32, 2}, {"variable_weights", float32, 1},
    {"check_weights", float32, 1},   {"output_weights", float32, 2},
    {"carry_weights", float32, 2},   {"early_stop", boolean, 0},
    {"level", float32, 0},  // of DecodeAnyScale alone
};
constexpr Input min_sum_inputs[] = {
    {"layers", int32, 1},      {"scales", int32, 1},       {"offsets", int32, 1},
    {"channels", int32, 1},    {"carries", int32, 1},      {"gains", int32, 1},
    {"word_format", int32, 1}, {"early_stop", boolean, 0}, {"level", float32, 0},
};
constexpr ElementType outputs[] = {uint8, uint8, float32, boolean, int32};

const Functions* ort = nullptr;

// Carries onnxruntime's own status out to `guarded`.
struct Failure {
  Status* status;
};

void check(Status* status) {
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

// A node's constants. `own` describes those that follow the leading inputs.
struct Constants {
  static const Input& input(const Input* own, size_t index) {
    constexpr size_t leading = std::size(leading_inputs);
    return index < leading ? leading_inputs[index] : own[index - leading];
  }

  Tensor operator[](size_t index) const {
    int is_constant = 0;
    const Value* value = nullptr;
    check(ort->KernelInfoGetConstantInput_tensor(info, index, &is_constant, &value));
    if (!is_constant) {
      throw std::invalid_argument(std::string(input(own, index).name) + " must be a constant");
    }
    return {value, input(own, index)};
  }

  Span<int32_t> integers(size_t index) const { return (*this)[index].span<int32_t>(); }
  Span<float> numbers(size_t index) const { return (*this)[index].span<float>(); }
  bool flag(size_t index) const { return (*this)[index].span<uint8_t>()[0]; }

  GraphArrays graph() const {
    return {integers(1), integers(2), integers(3), integers(4),
            integers(5), integers(6), integers(7)};
  }

  const KernelInfo* info;
  const Input* own;
};

template <bool any_scale>
struct SumProductNode {
  static constexpr const char* name = any_scale ? "DecodeAnyScale" : "Decode";
  static constexpr const Input* inputs = sum_product_inputs;
  static constexpr size_t input_count = std::size(sum_product_inputs) - !any_scale;

  explicit SumProductNode(const Constants& given)
      : engine(chosen_build(), given[8].sizes[1], given.graph(),
               {given.numbers(8), given.numbers(9), given.numbers(10), given.numbers(11),
                given.numbers(12)},
               given.flag(13), any_scale ? given.numbers(14)[0] : 0) {}

  void decode(const Frames& frames, int64_t first, int64_t end) const {
    engine.decode(frames, first, end, Workspace(engine.bytes(end - first)).memory);
  }

  const Engine engine;
};

struct MinSumNode {
  static constexpr const char* name = "DecodeMinSum";
  static constexpr const Input* inputs = min_sum_inputs;
  static constexpr size_t input_count = std::size(min_sum_inputs);

  explicit MinSumNode(const Constants& given)
      : engine(chosen_build(), length_of(given.graph()), given.graph(),
               {given.integers(8), given.integers(9), given.integers(10), given.integers(11),
                given.integers(12), given.integers(13), given.integers(14)},
               given.flag(15), given.numbers(16)[0]) {}

  void decode(const Frames& frames, int64_t first, int64_t end) const {
    const Workspace workspace(engine.bytes(end - first, nullptr));
    engine.decode({frames, nullptr}, first, end, nullptr, workspace.memory);
  }

  const MinSumEngine engine;
};

// The optional attribute `threads`, or else a guess.
int64_t thread_count(const KernelInfo* info) {
  int64_t count = 0;
  if (Status* missing = ort->KernelInfoGetAttribute_int64(info, "threads", &count)) {
    ort->ReleaseStatus(missing);
    count = std::thread::hardware_concurrency();
  }
  return std::clamp<int64_t>(count, 1, 1024);
}

template <typename Number>
Number* output(Context* context, size_t index, std::initializer_list<int64_t> shape) {
  Value* value = nullptr;
  void* data;
  check(ort->KernelContext_GetOutput(context, index, shape.begin(), shape.size(), &value));
  if (!value) throw std::invalid_argument("the node must name all five outputs");
  check(ort->GetTensorMutableData(value, &data));
  return static_cast<Number*>(data);
}

template <typename Node>
class Kernel {
 public:
  explicit Kernel(const KernelInfo* info)
      : node(Constants{info, Node::inputs}), threads(thread_count(info)) {}

  void compute(Context* context) const {
    const Code& plan = node.engine.plan();
    const Value* value = nullptr;
    check(ort->KernelContext_GetInput(context, 0, &value));
    const Tensor llr(value, leading_inputs[0]);
    if (llr.sizes[1] != plan.length) {
      throw std::invalid_argument("llr must have " + std::to_string(plan.length) + " columns");
    }
    const int64_t count = llr.sizes[0];
    const Frames frames{llr.span<float>().data,
                        output<uint8_t>(context, 0, {count, plan.length}),
                        output<uint8_t>(context, 1, {count, plan.dimension}),
                        output<float>(context, 2, {count, plan.length}),
                        output<uint8_t>(context, 3, {count}),
                        output<int32_t>(context, 4, {count})};
    if (count == 0) return;
    Job job{node, frames, count, node.engine.share(count, threads)};
    const size_t groups = (count + job.size - 1) / job.size;
    check(ort->KernelContext_ParallelFor(context, decode_group, groups, 0, &job));
    if (job.out_of_memory) throw std::bad_alloc();
  }

 private:
  struct Job {
    const Node& node;
    const Frames& frames;
    int64_t count;
    int64_t size;
    std::atomic<bool> out_of_memory{false};
  };

  // Runs on onnxruntime's threads, which an exception must not reach.
  static void decode_group(void* argument, size_t group) {
    Job& job = *static_cast<Job*>(argument);
    const int64_t first = group * job.size, end = std::min(first + job.size, job.count);
    try {
      job.node.decode(job.frames, first, end);
    } catch (const std::bad_alloc&) {
      job.out_of_memory = true;
    }
  }

  const Node node;
  const int64_t threads;
};

template <typename Node>
Operator describe_operator() {
  Operator decode{};
  decode.version = api_version;
  decode.name = [](const Operator*) { return Node::name; };
  decode.provider = [](const Operator*) { return "CPUExecutionProvider"; };
  decode.input_type = [](const Operator*, size_t index) {
    return Constants::input(Node::inputs, index).type;
  };
  decode.input_count = [](const Operator*) {
    return std::size(leading_inputs) + Node::input_count;
  };
  decode.output_type = [](const Operator*, size_t index) { return outputs[index]; };
  decode.output_count = [](const Operator*) { return std::size(outputs); };
  // Zero stands for "required" and for "default memory".
  decode.input_characteristic = decode.output_characteristic =
      decode.input_memory_type = [](const Operator*, size_t) { return 0; };
  decode.variadic_input_arity = decode.variadic_input_homogeneity = decode.variadic_output_arity =
      decode.variadic_output_homogeneity = decode.start_version =
          decode.end_version = [](const Operator*) { return 1; };
  decode.create_kernel = [](const Operator*, const Api*, const KernelInfo* info, void** kernel) {
    return guarded([&] { *kernel = new Kernel<Node>(info); });
  };
  decode.compute = [](void* kernel, Context* context) {
    return guarded([&] { static_cast<const Kernel<Node>*>(kernel)->compute(context); });
  };
  decode.destroy_kernel = [](void* kernel) { delete static_cast<Kernel<Node>*>(kernel); };
  return decode;
}

}  // namespace

// An onnxruntime older than API 17 gets no operator, and runs the model's function instead.
extern "C" __attribute__((visibility("default"))) Status* RegisterCustomOps(SessionOptions* options,
                                                                            const ApiBase* base) {
  const Api* api = base->get_api(api_version);
  if (!api) return nullptr;
  static const Functions functions(*api);
  static const Operator operators[] = {describe_operator<SumProductNode<false>>(),
                                       describe_operator<SumProductNode<true>>(),
                                       describe_operator<MinSumNode>()};
  // One domain serves every session, and must outlive them all.
  static Domain* domain = nullptr;
  static std::mutex mutex;
  const std::lock_guard<std::mutex> lock(mutex);
  if (!ort) ort = &functions;
  return guarded([&] {
    if (!domain) {
      check(ort->CreateCustomOpDomain("prunebp", &domain));
      for (const Operator& each : operators) check(ort->CustomOpDomain_Add(domain, &each));
    }
    check(ort->AddCustomOpDomain(options, domain));
  });
}

}  // namespace prunebp::onnx
