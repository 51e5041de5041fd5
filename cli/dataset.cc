#include "cli/dataset.h"

#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "cli/progress.h"
#include "cli/text.h"
#include "rdf/status_macros.h"
#include "store/loaded_files.h"
#include "worker/log.h"

namespace etesian::cli {

namespace {

absl::StatusOr<LoadReport> LoadWithProgress(Master& master, const FilesToLoad& files,
                                            ReadOptions read) {
  if (files.paths.empty()) return master.Load({}, files.records);
  Progress progress(
      BytesIn(read::FileWalker::List(files.paths).value_or(std::vector<std::string>())));
  std::mutex mutex;
  read.progress = [&](size_t bytes) {
    const std::lock_guard lock(mutex);
    progress.Add(bytes);
    if (progress.complete()) progress.Say("indexing");
  };
  std::vector<LoadSource> sources;
  sources.push_back({Input::FromPaths(files.paths, std::move(read))});
  return master.Load(std::move(sources), files.records);
}

}  // namespace

absl::Status LoadFiles(Master& master, const DatasetOptions& options) {
  const absl::Time start = absl::Now();
  FilesToLoad files{.paths = options.files};
  const std::string& directory = options.master.store.directory;
  if (!directory.empty()) {
    const StatePtr state = master.store().state();
    Log(LogLevel::kInfo,
        absl::StrFormat("opened %s at commit %d, with %s and %s", directory,
                        static_cast<uint64_t>(state->commit), Counted(state->head->quads(), "quad"),
                        Counted(state->archive->versions.size(), "version")));
    ASSIGN_OR_RETURN(files, FindNewFiles(options.files, *state->files));
    if (files.unchanged > 0)
      Log(LogLevel::kInfo, absl::StrCat("left out ", Counted(files.unchanged, "file"),
                                        " that it has loaded before"));
  }
  ASSIGN_OR_RETURN(const LoadReport report, LoadWithProgress(master, files, options.read));
  if (files.paths.empty()) return absl::OkStatus();
  Log(LogLevel::kInfo,
      absl::StrFormat("loaded %s from %s in %s", Counted(report.statements, "statement"),
                      Counted(report.documents, "document"),
                      Milliseconds(absl::ToDoubleMilliseconds(absl::Now() - start))));
  LogSkipped(report.skipped);
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Master>> LoadInProcess(DatasetOptions options) {
  options.master.limits.slow_seconds = 0;
  ASSIGN_OR_RETURN(std::unique_ptr<Master> master, Master::Create(options.master));
  RETURN_IF_ERROR(LoadFiles(*master, options));
  return master;
}

void LogSkipped(const SkippedStatements& skipped) {
  if (skipped.count == 0) return;
  std::string message = absl::StrCat("skipped ", Counted(skipped.count, "bad statement"), ":");
  for (const std::string& example : skipped.examples) absl::StrAppend(&message, "\n  ", example);
  if (skipped.count > skipped.examples.size()) {
    absl::StrAppend(&message, "\n  and ", Count(skipped.count - skipped.examples.size()), " more");
  }
  Log(LogLevel::kWarning, message);
}

}  // namespace etesian::cli
