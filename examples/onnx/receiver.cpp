// Decodes with an exported model in onnxruntime: receiver MODEL [LIBRARY] < frames.f32
// It reads frames of float32, and prints the message and the confidence of each that is valid.
#include <onnxruntime_cxx_api.h>

#include <cstdio>
#include <vector>

void decode_all(const char* model, const char* library) {
  const Ort::Env environment(ORT_LOGGING_LEVEL_WARNING, "receiver");
  Ort::SessionOptions options;
  options.SetIntraOpNumThreads(1);
  if (library) options.RegisterCustomOpsLibrary(library);
  Ort::Session session(environment, model, options);

  const int64_t shape[] = {1,
                           session.GetInputTypeInfo(0).GetTensorTypeAndShapeInfo().GetShape()[1]};
  std::vector<float> llr(shape[1]);
  const auto memory = Ort::MemoryInfo::CreateCpu(OrtDeviceAllocator, OrtMemTypeDefault);
  const auto input = Ort::Value::CreateTensor(memory, llr.data(), llr.size(), shape, 2);
  const char *inputs[] = {"llr"}, *outputs[] = {"valid", "message", "confidence"};

  while (std::fread(llr.data(), sizeof(float), llr.size(), stdin) == llr.size()) {
    const auto results = session.Run(Ort::RunOptions{}, inputs, &input, 1, outputs, 3);
    if (!*results[0].GetTensorData<bool>()) continue;
    const uint8_t* const message = results[1].GetTensorData<uint8_t>();
    const size_t bits = results[1].GetTensorTypeAndShapeInfo().GetElementCount();
    for (size_t bit = 0; bit < bits; ++bit) std::putchar('0' + message[bit]);
    std::printf(" %.4f\n", *results[2].GetTensorData<float>());
  }
}

int main(int count, char** words) {
  if (count != 2 && count != 3) {
    std::fputs("usage: receiver MODEL [LIBRARY] < frames.f32\n", stderr);
    return 2;
  }
  try {
    decode_all(words[1], count == 3 ? words[2] : nullptr);
  } catch (const Ort::Exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
