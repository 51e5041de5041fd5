// Dataflow scripts. Nothing may crash the parser or the compiler, and every error has a place.

#include <cstdint>
#include <string>
#include <utility>

#include "dataflow/compile.h"
#include "require.h"

namespace etesian::fuzz {
namespace {

void RequirePlace(const absl::Status& status) {
  Require(status.ok() || std::string(status.message()).starts_with("line "), "errors have a place",
          status);
}

void Run(std::string text) {
  const absl::StatusOr<dataflow::Script> script =
      dataflow::ParseScript(std::move(text), "http://example.org/a/b");
  RequirePlace(script.status());
  if (!script.ok()) return;
  for (const bool as_graph : {false, true}) {
    RequirePlace(dataflow::Compile(*script, {.as_graph = as_graph, .allow_load = true}).status());
  }
}

}  // namespace
}  // namespace etesian::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  etesian::fuzz::Run({reinterpret_cast<const char*>(data), size});
  return 0;
}
