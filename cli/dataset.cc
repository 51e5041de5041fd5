#include "cli/dataset.h"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "cli/progress.h"
#include "cli/text.h"
#include "runtime/log.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "store/load/loaded_files.h"

namespace etesian::cli {

namespace {

absl::StatusOr<LoadReport> LoadWithProgress(Master& master, const FilesToLoad& files,
                                            ReadOptions read) {
  if (files.paths.empty()) return master.Load({}, files.records);
  Progress progress(
      BytesIn(read::FileWalker::List(files.paths).value_or(std::vector<std::string>())));
  Mutex mutex;  // Serialises the calls to `progress`.
  read.progress = [&](size_t bytes) {
    const MutexLock lock(mutex);
    progress.Add(bytes);
    if (progress.complete()) progress.Say("indexing");
  };
  std::vector<LoadSource> sources;
  sources.push_back({Input::FromPaths(files.paths, std::move(read))});
  return master.Load(std::move(sources), files.records);
}

void WarnOfChangedFiles(const std::vector<std::string>& changed, const DatasetOptions& options) {
  if (changed.empty()) return;
  Log(LogLevel::kWarning,
      absl::StrCat(changed[0],
                   changed.size() == 1
                       ? " has"
                       : absl::StrCat(" and ", Counted(changed.size() - 1, "other file"), " have"),
                   " changed since it was loaded, and ", options.master.store.directory,
                   " now holds both the old and the new statements. To keep nothing but what the "
                   "files hold now, run: etesian load --replace ",
                   absl::StrJoin(options.files, " ")));
}

}  // namespace

absl::Status LoadFiles(Master& master, const DatasetOptions& options) {
  const absl::Time start = absl::Now();
  RETURN_IF_ERROR(CheckSkippedFile(options.skipped_file));
  const auto omissions = std::make_shared<Omissions>();
  ReadOptions read = options.read;
  NoteOmissions(!options.skipped_file.empty(), omissions, &read);
  FilesToLoad files{.paths = options.files};
  const std::string& directory = options.master.store.directory;
  if (!directory.empty()) {
    const StatePtr state = master.store().state();
    Log(LogLevel::kInfo,
        absl::StrFormat("opened %s at commit %d, with %s and %s", directory,
                        static_cast<uint64_t>(state->commit), Counted(state->head->quads(), "quad"),
                        Counted(state->history->versions.size(), "version")));
    ASSIGN_OR_RETURN(files, FindNewFiles(options.files, *state->files, read.on_left_out));
    if (files.unchanged > 0)
      Log(LogLevel::kInfo, absl::StrCat("left out ", Counted(files.unchanged, "file"),
                                        " that it has loaded before"));
  }
  ASSIGN_OR_RETURN(LoadReport report, LoadWithProgress(master, files, std::move(read)));
  LogWarnings(omissions->WarningsOfFiles());
  if (files.paths.empty()) return absl::OkStatus();
  Log(LogLevel::kInfo,
      absl::StrFormat("loaded %s from %s in %s", Counted(report.statements, "statement"),
                      Counted(report.documents, "document"),
                      Milliseconds(absl::ToDoubleMilliseconds(absl::Now() - start))));
  WarnOfChangedFiles(files.changed, options);
  if (!options.skipped_file.empty()) report.skipped.examples = omissions->TakeStatements();
  return ReportSkipped(report.skipped, options.skipped_file);
}

absl::StatusOr<std::unique_ptr<Master>> LoadInProcess(DatasetOptions options) {
  options.master.limits.slow_seconds = 0;
  ASSIGN_OR_RETURN(std::unique_ptr<Master> master, Master::Create(options.master));
  RETURN_IF_ERROR(LoadFiles(*master, options));
  return master;
}

absl::Status CheckSkippedFile(const std::string& file) {
  if (file.empty() || std::ofstream(file, std::ios::app)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("--skipped-file ", file, ": ", std::strerror(errno)));
}

absl::Status ReportSkipped(const SkippedStatements& skipped, const std::string& file) {
  const std::vector<std::string>& errors = skipped.examples;
  if (skipped.count > 0) {
    const size_t shown = std::min(errors.size(), SkippedStatements::kMaxExamples);
    std::string message = absl::StrCat("skipped ", Counted(skipped.count, "bad statement"), ":");
    for (size_t i = 0; i < shown; ++i) absl::StrAppend(&message, "\n  ", errors[i]);
    if (skipped.count > shown) {
      absl::StrAppend(
          &message, "\n  and ", Count(skipped.count - shown), " more; ",
          file.empty()
              ? "--skipped-file FILE lists them"
              : absl::StrCat(file, " lists ",
                             errors.size() == skipped.count ? "all" : Count(errors.size())));
    }
    Log(LogLevel::kWarning, message);
  }
  if (file.empty()) return absl::OkStatus();
  std::ofstream out(file);
  for (const std::string& error : errors) out << error << '\n';
  if (out.flush()) return absl::OkStatus();
  return absl::DataLossError(
      absl::StrCat("the load is committed, but ", file, " cannot be written"));
}

absl::Status CheckLocalDirectory(const std::string& path) {
  const std::string first = path.substr(0, path.find('/'));
  const bool remote = first.ends_with(':') || first.find(':', first.find('@')) != std::string::npos;
  if (!remote && path != "-") return absl::OkStatus();
  return absl::UnimplementedError(absl::StrCat(
      path,
      " is not a local directory, and object stores, other hosts and streams are not "
      "supported; give a local one, and copy it from there. For a directory of this very "
      "name, write ./",
      path));
}

void LogWarnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) Log(LogLevel::kWarning, warning);
}

}  // namespace etesian::cli
