// A host of onnxruntime without Python: RUNTIME LIBRARY MODEL FRAMES LENGTH. It reads float32
// frames, and writes `valid` and `confidence`. It does so twice, as a host that reloads its model
// would. No wheel ships onnxruntime's header, so its functions are named by their slots.
#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>
#include <vector>

#include "bindings/onnx_api.hpp"

using namespace prunebp;
using namespace prunebp::onnx;

enum Slot {
  GetErrorMessage = 2,
  CreateEnv = 3,
  CreateSession = 7,
  Run = 9,
  CreateSessionOptions = 10,
  CreateTensorWithDataAsOrtValue = 49,
  GetTensorMutableData = 51,
  CreateCpuMemoryInfo = 69,
  ReleaseEnv = 92,
  ReleaseSession = 95,
  ReleaseSessionOptions = 100,
  RegisterCustomOpsLibrary_V2 = 228,
};

const Api* api;

[[noreturn]] void fail(const char* cause) {
  std::fprintf(stderr, "%s\n", cause);
  std::exit(1);
}

template <Slot slot, typename... Arguments>
void call(Arguments... arguments) {
  if (Status* status = api->entry<slot, Status*(Arguments...)>()(arguments...)) {
    fail(api->entry<GetErrorMessage, const char*(Status*)>()(status));
  }
}

void write(void* tensor, size_t bytes) {
  void* data;
  call<GetTensorMutableData>(tensor, &data);
  std::fwrite(data, 1, bytes, stdout);
}

int main(int, char** words) {
  // RTLD_NOW fails on a symbol that only Python has, even if it is never called.
  void *runtime = dlopen(words[1], RTLD_NOW), *library = dlopen(words[2], RTLD_NOW);
  if (!runtime || !library) fail(dlerror());
  dlclose(library);
  const auto base = reinterpret_cast<const ApiBase* (*)()>(dlsym(runtime, "OrtGetApiBase"));
  api = base()->get_api(api_version);

  const int64_t shape[] = {std::atoi(words[4]), std::atoi(words[5])};
  std::vector<float> llr(shape[0] * shape[1]);
  if (std::fread(llr.data(), 4, llr.size(), stdin) != llr.size()) fail("too few values");
  void *environment, *memory, *input;
  const int only_errors = 3;
  call<CreateEnv>(only_errors, "host", &environment);
  call<CreateCpuMemoryInfo>(0, 0, &memory);
  call<CreateTensorWithDataAsOrtValue>(memory, llr.data(), 4 * llr.size(), shape, size_t(2),
                                       float32, &input);
  for (int round = 0; round < 2; ++round) {
    void *options, *session, *results[2] = {};
    const char *inputs[] = {"llr"}, *outputs[] = {"valid", "confidence"};
    call<CreateSessionOptions>(&options);
    call<RegisterCustomOpsLibrary_V2>(options, words[2]);
    call<CreateSession>(environment, words[3], options, &session);
    call<Run>(session, nullptr, inputs, &input, size_t(1), outputs, size_t(2), results);
    write(results[0], shape[0]);
    write(results[1], 4 * shape[0]);
    api->entry<ReleaseSession, void(void*)>()(session);
    api->entry<ReleaseSessionOptions, void(void*)>()(options);
  }
  api->entry<ReleaseEnv, void(void*)>()(environment);
}
