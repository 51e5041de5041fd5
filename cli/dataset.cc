#include "cli/dataset.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "cli/log.h"
#include "cli/text.h"
#include "rdf/status_macros.h"

namespace etesian::cli {

absl::Status LoadFiles(Master& master, const DatasetOptions& options) {
  std::vector<LoadSource> sources;
  if (!options.files.empty()) sources.push_back({Input::FromPaths(options.files, options.read)});
  const absl::Time start = absl::Now();
  ASSIGN_OR_RETURN(const LoadReport report, master.Load(std::move(sources)));
  LogInfo(absl::StrFormat("loaded %s from %s in %s", Counted(report.statements, "statement"),
                          Counted(report.documents, "document"),
                          Milliseconds(absl::ToDoubleMilliseconds(absl::Now() - start))));

  const SkippedStatements& skipped = report.skipped;
  if (skipped.count == 0) return absl::OkStatus();
  std::string message = absl::StrCat("skipped ", Counted(skipped.count, "bad statement"), ":");
  for (const std::string& example : skipped.examples) absl::StrAppend(&message, "\n  ", example);
  if (skipped.count > skipped.examples.size()) {
    absl::StrAppend(&message, "\n  and ", Count(skipped.count - skipped.examples.size()), " more");
  }
  LogWarning(message);
  return absl::OkStatus();
}

}  // namespace etesian::cli
