// The custom operators of the domain prunebp, on onnxruntime's thread pool. onnxruntime takes each
// in place of the model's function of the same name.
#include <algorithm>
#include <atomic>
#include <mutex>
#include <thread>

#include "bindings/onnx_nodes.hpp"

namespace prunebp::onnx {
namespace {

constexpr ElementType outputs[] = {uint8, uint8, float32, boolean, int32, float32, boolean};

// The optional attribute `threads`, or else a guess.
int64_t thread_count(const KernelInfo* info) {
  int64_t count = 0;
  if (Status* missing = ort->KernelInfoGetAttribute_int64(info, "threads", &count)) {
    ort->ReleaseStatus(missing);
    count = std::thread::hardware_concurrency();
  }
  return std::clamp<int64_t>(count, 1, 1024);
}

template <typename Node>
class Kernel {
 public:
  explicit Kernel(const KernelInfo* info)
      : node(Constants{info, Node::input}), threads(thread_count(info)) {}

  void compute(Context* context) const {
    const Code& code = node.code();
    const Value* value = nullptr;
    check(ort->KernelContext_GetInput(context, 0, &value));
    const Tensor llr(value, leading_inputs[0]);
    if (llr.sizes[1] != node.frame_length()) {
      throw std::invalid_argument("llr must have " + std::to_string(node.frame_length()) +
                                  " columns");
    }
    const int64_t count = llr.sizes[0];
    WholeCall frames{};
    frames.llr = llr.span<float>().data;
    frames.codeword = output<uint8_t>(context, 0, {count, code.length});
    frames.message = output<uint8_t>(context, 1, {count, code.dimension});
    frames.posterior = output<float>(context, 2, {count, code.length});
    frames.valid = output<uint8_t>(context, 3, {count});
    frames.iterations = output<int32_t>(context, 4, {count});
    if (Node::output_count > 5) {
      frames.confidence = output<float>(context, 5, {count});
      frames.finished = output<uint8_t>(context, 6, {count});
    }
    if (count == 0) return;
    Job job{node, frames, count, node.engine.share(count, threads)};
    const size_t groups = (count + job.size - 1) / job.size;
    check(ort->KernelContext_ParallelFor(context, decode_group, groups, 0, &job));
    if (job.out_of_memory) throw std::bad_alloc();
  }

 private:
  struct Job {
    const Node& node;
    const WholeCall& frames;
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
  decode.input_type = [](const Operator*, size_t index) { return Node::input(index).type; };
  decode.input_count = [](const Operator*) { return Node::input_count; };
  decode.output_type = [](const Operator*, size_t index) { return outputs[index]; };
  decode.output_count = [](const Operator*) { return Node::output_count; };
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
                                       describe_operator<MinSumNode>(),
                                       describe_operator<WholeNode<SumProductNode<false>>>(),
                                       describe_operator<WholeNode<SumProductNode<true>>>(),
                                       describe_operator<WholeNode<MinSumNode>>()};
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
