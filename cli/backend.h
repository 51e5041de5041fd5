#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "cli/client_commands.h"
#include "cli/output.h"

namespace etesian::cli {

// What answers a command: a server, or a master in this process that has loaded the command's
// files.
class Backend {
 public:
  static absl::StatusOr<std::unique_ptr<Backend>> Open(const QueryCommand& command);
  virtual ~Backend() = default;

  // Each takes the text and the options of `command`, and gives up if those are asked to stop.
  virtual absl::StatusOr<Answer> Query(const QueryCommand& command) = 0;
  virtual absl::StatusOr<std::string> Explain(const QueryCommand& command) = 0;
  virtual absl::StatusOr<client::WriteSummary> Update(const QueryCommand& command) = 0;
  virtual absl::StatusOr<std::string> Status() = 0;
};

}  // namespace etesian::cli
