#pragma once

#include <string>

#include "absl/status/status.h"
#include "cli/dataset.h"
#include "client/client.h"

// Each prints to standard output.
namespace etesian::cli {

struct QueryCommand {
  std::string server;
  DatasetOptions dataset;  // If it has files, they are queried in this process instead.
  std::string query;       // The text, the name of a file, or "-" for standard input.
  client::QueryOptions options;
};

// `etesian query`. An empty `format` stands for TSV, or for Turtle if the result is a graph.
absl::Status RunQuery(const QueryCommand& command, const std::string& format);

// `etesian explain`.
absl::Status RunExplain(const QueryCommand& command, bool analyze, bool json);

// `etesian status`.
absl::Status RunStatus(const std::string& server, bool json);

}  // namespace etesian::cli
