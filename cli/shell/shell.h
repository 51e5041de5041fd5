#pragma once

#include "absl/status/status.h"
#include "cli/client_commands.h"

namespace etesian::cli {

// Runs statements from standard input: at a terminal until Ctrl-D, and otherwise until one fails.
// It must be called while the process has only one thread.
absl::Status RunShell(const QueryCommand& command);

}  // namespace etesian::cli
