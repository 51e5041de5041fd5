#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "cli/client_commands.h"

namespace etesian::cli {

struct BatchCommand : QueryCommand {
  std::vector<std::string> queries;  // Each a query, its file, or a directory of .rq files.
  std::string sharing;
  bool explain = false;
};

// Prints each result under a heading. Fails at the end if any query did.
absl::Status RunBatch(const BatchCommand& command);

}  // namespace etesian::cli
