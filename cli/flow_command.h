#pragma once

#include <string>

#include "absl/status/status.h"
#include "cli/client_commands.h"

namespace etesian::cli {

struct FlowCommand : QueryCommand {
  std::string output;  // The name of one, or empty for the last.
  bool explain = false;
};

// Runs a dataflow script. One that loads files runs in this process.
absl::Status RunFlow(const FlowCommand& command);

}  // namespace etesian::cli
