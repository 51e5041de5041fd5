#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/client.h"
#include "master/query_service.h"

namespace etesian::cli {

// What commands print to standard output.

absl::Status Print(const std::string& text);

// Prints a report of the server as it is, if `json`, or else as `render` sets it out.
absl::Status PrintReport(const std::string& report, bool json,
                         absl::StatusOr<std::string> (&render)(const std::string&));

// Fills a block with the next rows, or returns false at the end.
using RowSource = std::function<absl::StatusOr<bool>(RowBlock*)>;

// `result` outlives the source.
RowSource RowsOf(client::Result& result);

absl::Status PrintRows(ResultWriter& writer, const RowSource& next);

// An empty `format` stands for TSV, or for Turtle if the result is a graph.
absl::StatusOr<std::unique_ptr<ResultWriter>> WriterFor(ResultKind kind,
                                                        const std::vector<std::string>& variables,
                                                        const std::string& format);

absl::Status PrintResult(ResultKind kind, const std::vector<std::string>& variables,
                         const std::string& format, const RowSource& next);

}  // namespace etesian::cli
