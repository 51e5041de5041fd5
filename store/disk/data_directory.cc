#include "store/disk/data_directory.h"

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {

void DataDirectory::Inspect(CheckLevel level) {
  const auto report = [&](const std::string& path, const absl::Status& status) {
    damage_ = absl::StrCat(path, " is damaged: ", status.message());
    options_.on_damage(damage_);
  };
  log_.CutTail();
  if (const absl::Status status = log_.Inspect(); !status.ok())
    report(PathIn(path_, kLogName), status);
  if (level == CheckLevel::kThorough) numbered_.Inspect(report);
}

absl::Status DataDirectory::Append(std::span<const Record* const> group,
                                   const Dictionary& dictionary, const Confirmation& confirm) {
  absl::Status status = TryAppend(group, dictionary, confirm);
  if (!status.ok()) RemoveStrayFiles();
  return status;
}

absl::Status DataDirectory::TryAppend(std::span<const Record* const> group,
                                      const Dictionary& dictionary, const Confirmation& confirm) {
  std::vector<StoredRecord> frame;
  std::vector<QuadsFile> quads_files;
  std::vector<TermsFile> terms_files;
  TermSet all_terms;
  TermSet logged;
  for (const Record* record : group) {
    StoredRecord& stored = frame.emplace_back(StoredRecord{*record});
    TermSet terms;
    terms.AddTermsOf(record->changes.added);
    (terms -= stored_terms_) -= all_terms;
    all_terms |= terms;
    if (record->changes.size() > options_.largest_record) {
      ASSIGN_OR_RETURN(quads_files.emplace_back(), FileFor(record->changes, /*staged=*/false));
      stored.quads_file = quads_files.back().file;
    }
    if (terms.empty()) continue;
    if (stored.quads_file || terms.size() > options_.largest_record) {
      ASSIGN_OR_RETURN(terms_files.emplace_back(),
                       WriteTerms(dictionary, std::move(terms), /*staged=*/false));
      stored.terms_file = terms_files.back().file;
    } else {
      ASSIGN_OR_RETURN(std::string piece, dictionary.Export(terms));
      stored.terms = SharedBytes::Of(std::move(piece));
      logged |= terms;
    }
  }
  const bool is_large = !quads_files.empty() || !terms_files.empty();
  // The names of the files must last before the frame that needs them.
  if (is_large) RETURN_IF_ERROR(files_.SyncDirectory(path_));
  absl::Status status = log_.Append(Encode(frame), confirm);
  if (!status.ok() && !log_.in_doubt()) return status;
  for (const QuadsFile& quads : quads_files) files_in_doubt_.insert(quads.file.number);
  for (const TermsFile& terms : terms_files) files_in_doubt_.insert(terms.file.number);
  RETURN_IF_ERROR(status);
  logged_terms_ |= logged;
  stored_terms_ |= all_terms;
  has_large_records_ |= is_large;
  for (const TermsFile& terms : terms_files)
    file_bytes_ += terms_files_.emplace_back(terms).file.size;
  const MutexLock lock(mutex_);
  for (const QuadsFile& quads : quads_files) {
    if (quads_files_.try_emplace(IdentityOf(quads.changes), quads).second)
      file_bytes_ += quads.file.size;
  }
  return status;
}

// Commits go on meanwhile, and would fail if a file filled the disk even for a moment.
absl::Status DataDirectory::CheckRoomToStage(uint64_t bytes) const {
  constexpr uint64_t kRoomForRecords = 64 << 10;
  if (files_.Room(path_) >= bytes + kRoomForRecords) return absl::OkStatus();
  return absl::ResourceExhaustedError(
      absl::StrCat(path_, ": there is no room for a file of ", bytes, " bytes"));
}

absl::StatusOr<DataDirectory::QuadsFile> DataDirectory::FileFor(const Changes& changes,
                                                                bool staged) {
  {
    const MutexLock lock(mutex_);
    for (const QuadsFiles* known : {&quads_files_, &staged_}) {
      const auto found = known->find(IdentityOf(changes));
      if (found == known->end() || numbered_.IsDamaged(found->second.file)) continue;
      if (staged) numbered_.Hold(found->second.file);
      return found->second;
    }
  }
  if (staged)
    RETURN_IF_ERROR(
        CheckRoomToStage(changes.added.bytes().size() + changes.removed.bytes().size()));
  ASSIGN_OR_RETURN(const FileRef file,
                   numbered_.Write(FileKind::kQuads, staged, [&](const ByteWriter& write) {
                     return WriteQuadsFile(changes, write);
                   }));
  return QuadsFile{file, changes};
}

absl::StatusOr<DataDirectory::TermsFile> DataDirectory::WriteTerms(const Dictionary& dictionary,
                                                                   TermSet terms, bool staged) {
  ASSIGN_OR_RETURN(const FileRef file,
                   numbered_.Write(FileKind::kTerms, staged, [&](const ByteWriter& write) {
                     return WriteTermsFile(dictionary, terms, write);
                   }));
  return TermsFile{file, std::make_shared<TermSet>(std::move(terms))};
}

absl::Status DataDirectory::Stage(const VersionHistory& history) {
  for (const auto& [id, segment] : history.segments) {
    ASSIGN_OR_RETURN(const QuadsFile file, FileFor(segment.changes, /*staged=*/true));
    const MutexLock lock(mutex_);
    staged_[IdentityOf(segment.changes)] = file;
  }
  return absl::OkStatus();
}

absl::StatusOr<NumberedFiles::Content> DataDirectory::StageTerms(const Dictionary& dictionary,
                                                                 const TermSet& terms) {
  RETURN_IF_ERROR(CheckRoomToStage(dictionary.TextBytes(terms)));
  ASSIGN_OR_RETURN(const TermsFile staged, WriteTerms(dictionary, terms, /*staged=*/true));
  MutexLock lock(mutex_);
  staged_terms_ = staged;
  lock.unlock();
  return numbered_.Read(staged.file, FileKind::kTerms, staged.file.size > options_.largest_copy);
}

void DataDirectory::Unstage() {
  {
    const MutexLock lock(mutex_);
    staged_.clear();
    staged_terms_.reset();
  }
  numbered_.Release();
  RemoveStrayFiles();
}

// With `merge`, the newest files are written again together with the new terms, until the next is
// twice as large.
absl::StatusOr<std::vector<DataDirectory::TermsFile>> DataDirectory::FilesForTerms(
    const Dictionary& dictionary, bool merge) {
  std::vector<TermsFile> files;
  TermSet terms = logged_terms_;
  for (const TermsFile& file : terms_files_) {
    numbered_.IsDamaged(file.file) ? void(terms |= *file.terms) : files.push_back(file);
  }
  const size_t unmerged = files.size();
  const auto is_small = [&](size_t from_end, const TermSet& later) {
    return files.size() >= from_end && files.end()[-from_end].terms->size() <= 2 * later.size();
  };
  for (; merge && !files.empty() &&
         (terms.empty() ? is_small(2, *files.back().terms) : is_small(1, terms));
       files.pop_back()) {
    terms |= *files.back().terms;
  }
  if (terms.empty()) return files;
  absl::StatusOr<TermsFile> file = WriteTerms(dictionary, std::move(terms), /*staged=*/false);
  if (absl::IsResourceExhausted(file.status()) && files.size() < unmerged)
    return FilesForTerms(dictionary, /*merge=*/false);
  ASSIGN_OR_RETURN(files.emplace_back(), std::move(file));
  return files;
}

absl::StatusOr<std::vector<DataDirectory::TermsFile>> DataDirectory::FilesForOnly(
    const Dictionary& dictionary, TermSet terms) {
  std::vector<TermsFile> files;
  MutexLock lock(mutex_);
  if (staged_terms_ && !numbered_.IsDamaged(staged_terms_->file))
    terms -= *files.emplace_back(*staged_terms_).terms;
  lock.unlock();
  if (terms.empty()) return files;
  ASSIGN_OR_RETURN(files.emplace_back(),
                   WriteTerms(dictionary, std::move(terms), /*staged=*/false));
  return files;
}

absl::Status DataDirectory::WriteCheckpoint(const StoreState& state, const TermSet* only_terms) {
  Inspect(CheckLevel::kThorough);
  if (!damage_.empty() && !HoldsTheLock()) {
    return absl::FailedPreconditionError(
        absl::StrCat(damage_, "; the directory is no longer this server's, so back the server up"));
  }
  absl::Status status = TryCheckpoint(state, only_terms);
  RemoveStrayFiles();
  if (status.ok()) damage_.clear();
  if (damage_.empty() || !state.dictionary->damage().ok()) return status;
  return {status.code(), absl::StrCat(damage_, "; it cannot be mended: ", status.message())};
}

absl::Status DataDirectory::TryCheckpoint(const StoreState& state, const TermSet* only_terms) {
  Checkpoint checkpoint{state};
  QuadsFiles quads_files;
  for (const auto& [id, segment] : state.history->segments) {
    ASSIGN_OR_RETURN(const QuadsFile file, FileFor(segment.changes, /*staged=*/false));
    quads_files[IdentityOf(segment.changes)] = file;
    checkpoint.segment_files[id] = file.file;
  }
  ASSIGN_OR_RETURN(std::vector<TermsFile> terms_files,
                   only_terms != nullptr ? FilesForOnly(*state.dictionary, *only_terms)
                                         : FilesForTerms(*state.dictionary, /*merge=*/true));
  for (const TermsFile& terms : terms_files) checkpoint.term_files.push_back(terms.file);
  const uint64_t doubts = log_.doubtful_logs();
  absl::Status status = log_.Replace(Encode(checkpoint));
  if (log_.doubtful_logs() > doubts) {
    for (const FileRef& file : checkpoint.term_files) files_in_doubt_.insert(file.number);
    for (const auto& [id, file] : checkpoint.segment_files) files_in_doubt_.insert(file.number);
  }
  if (!status.ok()) return status;
  files_in_doubt_.clear();
  terms_files_ = std::move(terms_files);
  logged_terms_ = {};
  if (only_terms != nullptr) stored_terms_ = *only_terms;
  has_large_records_ = false;
  const MutexLock lock(mutex_);
  quads_files_ = std::move(quads_files);
  return status;
}

bool DataDirectory::HoldsTheLock() const {
  return !lock_stamp_ || IsSameFile(files_.Stat(PathIn(path_, kLockName)), lock_stamp_);
}

void DataDirectory::RemoveStrayFiles() {
  std::set<uint64_t> numbers = files_in_doubt_;
  uint64_t bytes = 0;
  const auto keep = [&](const FileRef& file) {
    numbers.insert(file.number);
    bytes += file.size;
  };
  for (const TermsFile& terms : terms_files_) keep(terms.file);
  MutexLock lock(mutex_);
  for (const auto& [identity, quads] : quads_files_) keep(quads.file);
  lock.unlock();
  numbered_.KeepOnly(numbers);
  file_bytes_ = bytes;
}

absl::Status WriteBackup(const StoreState& state, const BackupWriter& write,
                         uint64_t first_number) {
  uint64_t number = first_number - 1;
  const auto next_file = [&](FileKind kind) -> ByteWriter {
    return
        [&, name = NameOf({++number}, kind)](std::string_view bytes) { return write(name, bytes); };
  };
  Checkpoint checkpoint{state};
  ASSIGN_OR_RETURN(FileRef file, WriteTermsFile(*state.dictionary, TermsOf(*state.history),
                                                next_file(FileKind::kTerms)));
  file.number = number;
  checkpoint.term_files = {file};
  for (const auto& [id, segment] : state.history->segments) {
    ASSIGN_OR_RETURN(file, WriteQuadsFile(segment.changes, next_file(FileKind::kQuads)));
    file.number = number;
    checkpoint.segment_files[id] = file;
  }
  return write(kLogName, LogBeginningWith(Encode(checkpoint)));
}

}  // namespace etesian
