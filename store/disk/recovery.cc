// How a data directory is opened.

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "runtime/log.h"
#include "runtime/status_macros.h"
#include "store/disk/data_directory.h"
#include "store/disk/migration.h"

namespace etesian {

absl::StatusOr<DataDirectory::Recovery> DataDirectory::Open() {
  ASSIGN_OR_RETURN(lock_, files_.LockDirectory(path_));
  lock_stamp_ = files_.Stat(PathIn(path_, kLockName));
  ASSIGN_OR_RETURN(const std::vector<std::string> names, files_.List(path_));
  const bool has_numbered_files = numbered_.NumberAfter(names);
  if (std::ranges::count(names, kLogName) > 0) return Recover();
  if (has_numbered_files)
    return WithPath(PathIn(path_, kLogName), absl::DataLossError("it is missing"));
  RETURN_IF_ERROR(WriteCheckpoint({.dictionary = std::make_shared<Dictionary>()}));
  return Recovery();
}

absl::StatusOr<DataDirectory::Recovery> DataDirectory::Reopen(std::optional<CommitId> last) {
  log_.CutTail();
  terms_files_.clear();
  logged_terms_ = stored_terms_ = {};
  has_large_records_ = false;
  files_in_doubt_.clear();
  damage_.clear();
  MutexLock lock(mutex_);
  quads_files_.clear();
  lock.unlock();
  ASSIGN_OR_RETURN(const std::vector<std::string> names, files_.List(path_));
  numbered_.NumberAfter(names);
  return Recover(last);
}

absl::Status DataDirectory::Restore(const std::function<absl::Status(const BackupWriter&)>& copy) {
  std::string open_name;
  std::unique_ptr<WritableFile> file;
  std::string log;
  RETURN_IF_ERROR(copy([&](const std::string& name, std::string_view bytes) {
    if (std::exchange(open_name, name) != name) {
      if (file != nullptr) RETURN_IF_ERROR(std::exchange(file, nullptr)->Sync());
      if (name != kLogName) {
        if (NumberInName(name).value_or(0) < next_file_number())
          return absl::DataLossError(absl::StrCat("a copy cannot have the file ", name));
        ASSIGN_OR_RETURN(file, files_.OpenToWrite(PathIn(path_, name), /*keep=*/false));
      }
    }
    if (file != nullptr) return file->Append(bytes);
    log += bytes;
    return absl::OkStatus();
  }));
  ASSIGN_OR_RETURN(const LogRecords records, ReadLog(log));
  return log_.Replace(records.payloads[0]);
}

absl::StatusOr<DataDirectory::Recovery> DataDirectory::Recover(std::optional<CommitId> last) {
  const std::string log_path = PathIn(path_, kLogName);
  ASSIGN_OR_RETURN(SharedBytes log, files_.Map(log_path));
  log = SharedBytes::Of(std::string(log.view));
  const absl::StatusOr<LogRecords> frames = ReadLog(log.view);
  RETURN_IF_ERROR(WithPath(log_path, frames.status()));

  absl::Status of_other_file;
  absl::StatusOr<Checkpoint> checkpoint =
      DecodeCheckpoint(frames->payloads[0], frames->format, [&](const FileRef& file) {
        absl::StatusOr<Changes> changes = ReadQuads(file);
        of_other_file = changes.status();
        return changes;
      });
  RETURN_IF_ERROR(of_other_file);
  RETURN_IF_ERROR(WithPath(log_path, checkpoint.status()));
  Recovery recovery{.checkpoint = std::move(checkpoint->state),
                    .torn_bytes = log.view.size() - frames->end};
  StoreState& state = recovery.checkpoint;
  const LayerPtr base = Layer::Base(state.history->BaseOf(state.history->head));
  state.head =
      Layer::Over(base, (state.history->Sum(state.history->head) - base->Sum()).Evaluate());
  for (const FileRef& file : checkpoint->term_files)
    RETURN_IF_ERROR(ReadTerms(file, frames->format, recovery.dictionary.get()));
  bool leaves_out = false;
  for (const std::string_view payload : std::span(frames->payloads).subspan(1)) {
    absl::StatusOr<std::vector<StoredRecord>> group =
        DecodeGroup(log.Slice(payload), frames->format);
    RETURN_IF_ERROR(WithPath(log_path, group.status()));
    for (StoredRecord& stored : *group) {
      leaves_out = last && stored.record.commit > *last;
      if (leaves_out) break;
      RETURN_IF_ERROR(ReadRecord(std::move(stored), frames->format, &recovery));
    }
  }
  if (frames->format < kStoreFormat) return Migrate(std::move(recovery));

  recovery.dictionary->ExtendTo(recovery.records.empty() ? state.terms
                                                         : recovery.records.back().terms);
  stored_terms_ = logged_terms_;
  for (const TermsFile& file : terms_files_) stored_terms_ |= *file.terms;
  RETURN_IF_ERROR(log_.Resume(frames->end, recovery.torn_bytes > 0));
  if (leaves_out) {
    log_.Disown();
    ASSIGN_OR_RETURN(const std::vector<std::string> names, files_.List(path_));
    for (const std::string& name : names) files_in_doubt_.insert(NumberInName(name).value_or(0));
  }
  RemoveStrayFiles();
  return recovery;
}

absl::Status DataDirectory::ReadTerms(const FileRef& file, uint32_t format,
                                      Dictionary* dictionary) {
  const auto read = [&] {
    ASSIGN_OR_RETURN(const NumberedFiles::Content content,
                     numbered_.Read(file, FileKind::kTerms, file.size > options_.largest_copy));
    ASSIGN_OR_RETURN(TermSet terms, format == 1
                                        ? dictionary->ImportFormat1(content.body, content.check)
                                        : dictionary->Import(content.body, content.check));
    terms_files_.push_back({file, std::make_shared<TermSet>(std::move(terms))});
    return absl::OkStatus();
  };
  return WithPath(PathIn(path_, NameOf(file, FileKind::kTerms)), read());
}

// Quads are copied into memory and not mapped: every write reads them, and could not afford to
// check the file each time. They take few bytes.
absl::StatusOr<Changes> DataDirectory::ReadQuads(const FileRef& file) {
  const auto content = numbered_.Read(file, FileKind::kQuads, /*mapped=*/false);
  absl::StatusOr<Changes> changes =
      content.ok() ? DecodeQuadsFile(content->body) : content.status();
  RETURN_IF_ERROR(WithPath(PathIn(path_, NameOf(file, FileKind::kQuads)), changes.status()));
  const MutexLock lock(mutex_);
  quads_files_[IdentityOf(*changes)] = {file, *changes};
  return changes;
}

absl::Status DataDirectory::ReadRecord(StoredRecord stored, uint32_t format, Recovery* recovery) {
  const auto of_log = [&](const absl::Status& status) {
    return status.ok() ? status : WithPath(PathIn(path_, kLogName), status);
  };
  Record& record = stored.record;
  const std::vector<Record>& earlier = recovery->records;
  const StoreState& first = recovery->checkpoint;
  if (static_cast<uint64_t>(record.commit) !=
      static_cast<uint64_t>(first.commit) + earlier.size() + 1) {
    return of_log(absl::DataLossError("a commit is missing"));
  }
  if (record.epoch < (earlier.empty() ? first.epoch : earlier.back().epoch))
    return of_log(absl::DataLossError("a commit is of an earlier epoch than the one before it"));
  Dictionary* const dictionary = recovery->dictionary.get();
  if (stored.quads_file) {
    ASSIGN_OR_RETURN(record.changes, ReadQuads(*stored.quads_file));
  }
  if (stored.terms_file) RETURN_IF_ERROR(ReadTerms(*stored.terms_file, format, dictionary));
  has_large_records_ |= stored.quads_file || stored.terms_file;
  if (!stored.terms.view.empty()) {
    const absl::StatusOr<TermSet> terms =
        format == 1 ? dictionary->ImportFormat1(stored.terms) : dictionary->Import(stored.terms);
    RETURN_IF_ERROR(of_log(terms.status()));
    logged_terms_ |= *terms;
  }
  recovery->records.push_back(std::move(record));
  return absl::OkStatus();
}

// It is one checkpoint, so until its rename the directory is as it was.
absl::StatusOr<DataDirectory::Recovery> DataDirectory::Migrate(Recovery old) {
  Log(LogLevel::kInfo,
      absl::StrCat("migrating ", path_, " to format ", kStoreFormat,
                   ": all its files are written anew, and earlier releases will not open it"));
  {
    StoreState state = WithHeadInHistory(ApplyAll(std::move(old.checkpoint), old.records, {}));
    old.records.clear();
    state.terms = old.dictionary->watermark();
    state.history =
        std::make_shared<VersionHistory>(WithValuesInlined(*state.history, *old.dictionary));
    state.dictionary = std::move(old.dictionary);
    for (const TermsFile& terms : terms_files_) files_in_doubt_.insert(terms.file.number);
    MutexLock lock(mutex_);
    for (const auto& [identity, quads] : std::exchange(quads_files_, {}))
      files_in_doubt_.insert(quads.file.number);
    lock.unlock();
    const TermSet terms = TermsOf(*state.history);
    if (const absl::Status status = WriteCheckpoint(state, &terms); !status.ok()) {
      return absl::Status(status.code(), absl::StrCat("cannot migrate ", path_,
                                                      ", and no data is lost: ", status.message()));
    }
  }
  Log(LogLevel::kInfo, absl::StrCat(path_, " now has format ", kStoreFormat));
  ASSIGN_OR_RETURN(Recovery recovery, Reopen());
  recovery.torn_bytes = old.torn_bytes;
  return recovery;
}

}  // namespace etesian
