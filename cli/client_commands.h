#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "cli/connection.h"
#include "cli/dataset.h"

namespace etesian::cli {

// The commands that ask. Each prints to standard output.

struct QueryCommand {
  Connection connection;
  DatasetOptions dataset;  // If it has files, they are queried in this process instead.
  std::string query;       // The text, the name of a file, or nothing or "-" for standard input.
  client::QueryOptions options;
  std::string format;
  bool analyze = false;
  bool json = false;
};

// For a master in this process.
QueryRequest ToRequest(const QueryCommand& command, QueryMode mode);

// `command` with the text of its query, and with the base that goes with it.
absl::StatusOr<QueryCommand> WithQueryText(QueryCommand command);

absl::Status RunQuery(const QueryCommand& command);
absl::Status RunExplain(const QueryCommand& command);

struct StatusCommand {
  Connection connection;
  bool json = false;
};

absl::Status RunStatus(const StatusCommand& command);

struct CancelCommand {
  Connection connection;
  uint64_t id = 0;
};

absl::Status RunCancel(const CancelCommand& command);

}  // namespace etesian::cli
