#include "store/disk/data_directory.h"

#include <algorithm>
#include <filesystem>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace {

constexpr const char* kNewLogName = "commits.new";

std::pair<const void*, const void*> IdentityOf(const Changes& changes) {
  return {changes.added.identity(), changes.removed.identity()};
}

std::string LogBeginningWith(std::string_view record) {
  const std::string header = FileHeader(FileKind::kLog);
  return header + FrameRecord(record, header.size());
}

}  // namespace

std::string DataDirectory::PathOf(std::string_view name) const {
  return std::filesystem::path(path_) / name;
}

absl::Status DataDirectory::Blame(std::string_view name, const absl::Status& status) const {
  if (absl::IsFailedPrecondition(status)) {
    return {status.code(), absl::StrCat(PathOf(name), " cannot be opened: ", status.message())};
  }
  if (!absl::IsDataLoss(status)) return status;
  return absl::FailedPreconditionError(absl::StrCat(PathOf(name), " is damaged: ", status.message(),
                                                    "; restore the directory from a backup"));
}

absl::StatusOr<DataDirectory::Recovery> DataDirectory::Open() {
  ASSIGN_OR_RETURN(lock_, files_.LockDirectory(path_));
  ASSIGN_OR_RETURN(const std::vector<std::string> names, files_.List(path_));
  for (const std::string& name : names) {
    next_number_ = std::max(next_number_, NumberInName(name).value_or(0) + 1);
  }
  if (std::ranges::count(names, kLogName) > 0) return Recover();
  if (next_number_ > 1) return Blame(kLogName, absl::DataLossError("it is missing"));
  const Recovery nothing;
  RETURN_IF_ERROR(WriteCheckpoint(nothing.state));
  return nothing;
}

absl::StatusOr<DataDirectory::Recovery> DataDirectory::Recover() {
  ASSIGN_OR_RETURN(SharedBytes log, files_.Map(PathOf(kLogName)));
  log = SharedBytes::Of(std::string(log.view));
  const absl::StatusOr<LogRecords> records = ReadLog(log.view);
  RETURN_IF_ERROR(Blame(kLogName, records.status()));

  absl::Status of_other_file;
  absl::StatusOr<Checkpoint> checkpoint =
      DecodeCheckpoint(records->payloads[0], [&](const FileRef& file) {
        absl::StatusOr<Changes> changes = ReadQuads(file);
        of_other_file = Blame(NameOf(file, FileKind::kQuads), changes.status());
        return changes;
      });
  RETURN_IF_ERROR(of_other_file);
  RETURN_IF_ERROR(Blame(kLogName, checkpoint.status()));
  for (const FileRef& file : checkpoint->term_files) {
    RETURN_IF_ERROR(Blame(NameOf(file, FileKind::kTerms), ReadTerms(file)));
  }
  Recovery recovery{std::move(checkpoint->state), log.view.size() - records->end};
  RETURN_IF_ERROR(
      Blame(kLogName, Replay(std::span(records->payloads).subspan(1), log, &recovery.state)));

  // What was read may be a dead process's writes, still unsynced. Queries are about to see them.
  ASSIGN_OR_RETURN(log_, files_.OpenToWrite(PathOf(kLogName), /*keep=*/true));
  if (recovery.torn_bytes > 0) RETURN_IF_ERROR(log_->Truncate(records->end));
  RETURN_IF_ERROR(log_->Sync());
  RETURN_IF_ERROR(files_.SyncDirectory(path_));
  log_bytes_ = records->end;
  RemoveStrayFiles();
  return recovery;
}

absl::Status DataDirectory::ReadTerms(const FileRef& file) {
  ASSIGN_OR_RETURN(const SharedBytes bytes, files_.Map(PathOf(NameOf(file, FileKind::kTerms))));
  ASSIGN_OR_RETURN(const SharedBytes body, BodyOf(bytes, FileKind::kTerms, file));
  const Dictionary::Horizon from = dictionary_.horizon();
  RETURN_IF_ERROR(dictionary_.Import(body));
  terms_files_.push_back({file, from, dictionary_.horizon()});
  return absl::OkStatus();
}

absl::StatusOr<Changes> DataDirectory::ReadQuads(const FileRef& file) {
  ASSIGN_OR_RETURN(const SharedBytes bytes, files_.Map(PathOf(NameOf(file, FileKind::kQuads))));
  ASSIGN_OR_RETURN(const SharedBytes body, BodyOf(bytes, FileKind::kQuads, file));
  ASSIGN_OR_RETURN(const Changes changes, DecodeQuadsFile(body));
  quads_files_[IdentityOf(changes)] = {file, changes};
  return changes;
}

absl::Status DataDirectory::Replay(std::span<const std::string_view> records,
                                   const SharedBytes& log, StoreState* state) {
  QuadSum sum = state->archive->Sum(state->archive->head);
  for (const std::string_view payload : records) {
    ASSIGN_OR_RETURN(const CommitRecord record, DecodeCommit(log.Slice(payload)));
    if (static_cast<uint64_t>(record.commit) != static_cast<uint64_t>(state->commit) + 1) {
      return absl::DataLossError("a commit is missing");
    }
    RETURN_IF_ERROR(dictionary_.Import(record.terms));
    state->commit = record.commit;
    state->next_blank = record.next_blank;
    sum += record.changes;
  }
  const LayerPtr base = Layer::Base(state->archive->BaseOf(state->archive->head));
  state->head = Layer::Over(base, (std::move(sum) - base->Sum()).Evaluate());
  state->terms = stored_terms_ = dictionary_.horizon();
  return absl::OkStatus();
}

absl::Status DataDirectory::Append(const StoreState& state, const Changes& changes) {
  std::string terms;
  RETURN_IF_ERROR(dictionary_.Export(stored_terms_, state.terms, [&](std::string_view bytes) {
    terms += bytes;
    return absl::OkStatus();
  }));
  const std::string record = FrameRecord(
      Encode(CommitRecord{state.commit, state.next_blank, changes, {terms}}), log_bytes_);
  absl::Status status = log_->Append(record);
  if (status.ok()) status = log_->Sync();
  if (status.ok()) {
    log_bytes_ += record.size();
    stored_terms_ = state.terms;
  } else if (!log_->Truncate(log_bytes_).ok() || !log_->Sync().ok()) {
    log_ = nullptr;
  }
  return status;
}

absl::StatusOr<FileRef> DataDirectory::Write(
    FileKind kind, bool staged,
    const std::function<absl::StatusOr<FileRef>(const ByteWriter&)>& content) {
  std::unique_lock lock(mutex_);
  const uint64_t number = next_number_++;
  if (staged) staged_numbers_.insert(number);
  lock.unlock();
  const std::string path = PathOf(NameOf({number}, kind));
  ASSIGN_OR_RETURN(const auto file, files_.OpenToWrite(path, /*keep=*/false));
  absl::StatusOr<FileRef> written =
      content([&](std::string_view bytes) { return file->Append(bytes); });
  const absl::Status status = written.ok() ? file->Sync() : written.status();
  if (!status.ok()) {
    files_.Remove(path).IgnoreError();
    return status;
  }
  written->number = number;
  return written;
}

absl::StatusOr<DataDirectory::QuadsFile> DataDirectory::FileFor(const Changes& changes,
                                                                bool staged) {
  {
    const std::lock_guard lock(mutex_);
    for (const QuadsFiles* known : {&quads_files_, &staged_}) {
      if (const auto found = known->find(IdentityOf(changes)); found != known->end()) {
        if (staged) staged_numbers_.insert(found->second.file.number);
        return found->second;
      }
    }
  }
  ASSIGN_OR_RETURN(const FileRef file,
                   Write(FileKind::kQuads, staged,
                         [&](const ByteWriter& write) { return WriteQuadsFile(changes, write); }));
  return QuadsFile{file, changes};
}

absl::Status DataDirectory::Stage(const Archive& archive) {
  for (const auto& [id, segment] : archive.segments) {
    ASSIGN_OR_RETURN(const QuadsFile file, FileFor(segment.changes, /*staged=*/true));
    const std::lock_guard lock(mutex_);
    staged_[IdentityOf(segment.changes)] = file;
  }
  return absl::OkStatus();
}

void DataDirectory::Unstage() {
  {
    const std::lock_guard lock(mutex_);
    staged_.clear();
    staged_numbers_.clear();
  }
  if (log_ != nullptr) RemoveStrayFiles();
}

// The newest files are written again together with the new terms, until the next is twice as large.
absl::StatusOr<std::vector<DataDirectory::TermsFile>> DataDirectory::FilesForTerms(
    const Dictionary::Horizon& horizon) {
  std::vector<TermsFile> files = terms_files_;
  Dictionary::Horizon from = files.empty() ? Dictionary::Horizon{} : files.back().to;
  if (from == horizon) return files;
  while (!files.empty() &&
         from.terms() - files.back().from.terms() <= 2 * (horizon.terms() - from.terms())) {
    from = files.back().from;
    files.pop_back();
  }
  ASSIGN_OR_RETURN(const FileRef file,
                   Write(FileKind::kTerms, /*staged=*/false, [&](const ByteWriter& write) {
                     return WriteTermsFile(dictionary_, from, horizon, write);
                   }));
  files.push_back({file, from, horizon});
  return files;
}

absl::Status DataDirectory::WriteCheckpoint(const StoreState& state) {
  absl::Status status = TryCheckpoint(state);
  // While it is not known which log will last, the files of both must.
  if (log_ != nullptr) RemoveStrayFiles();
  return status;
}

absl::Status DataDirectory::TryCheckpoint(const StoreState& state) {
  Checkpoint checkpoint{state};
  ASSIGN_OR_RETURN(std::vector<TermsFile> terms_files, FilesForTerms(state.terms));
  for (const TermsFile& terms : terms_files) checkpoint.term_files.push_back(terms.file);
  QuadsFiles quads_files;
  for (const auto& [id, segment] : state.archive->segments) {
    ASSIGN_OR_RETURN(const QuadsFile file, FileFor(segment.changes, /*staged=*/false));
    quads_files[IdentityOf(segment.changes)] = file;
    checkpoint.segment_files[id] = file.file;
  }
  RETURN_IF_ERROR(ReplaceLog(Encode(checkpoint)));
  stored_terms_ = state.terms;
  terms_files_ = std::move(terms_files);
  const std::lock_guard lock(mutex_);
  quads_files_ = std::move(quads_files);
  return absl::OkStatus();
}

absl::Status DataDirectory::ReplaceLog(const std::string& first_record) {
  const std::string bytes = LogBeginningWith(first_record);
  ASSIGN_OR_RETURN(const auto file, files_.OpenToWrite(PathOf(kNewLogName), /*keep=*/false));
  RETURN_IF_ERROR(file->Append(bytes));
  RETURN_IF_ERROR(file->Sync());
  // The names of the other files must last before that of the log which needs them.
  RETURN_IF_ERROR(files_.SyncDirectory(path_));
  log_ = nullptr;
  RETURN_IF_ERROR(files_.Rename(PathOf(kNewLogName), PathOf(kLogName)));
  RETURN_IF_ERROR(files_.SyncDirectory(path_));
  ASSIGN_OR_RETURN(log_, files_.OpenToWrite(PathOf(kLogName), /*keep=*/true));
  log_bytes_ = bytes.size();
  return absl::OkStatus();
}

// A file that cannot be removed now takes only space, and is tried again next time.
void DataDirectory::RemoveStrayFiles() {
  const std::vector<std::string> names = files_.List(path_).value_or(std::vector<std::string>());
  std::unique_lock lock(mutex_);
  std::map<uint64_t, uint64_t> sizes;
  for (const TermsFile& terms : terms_files_) sizes[terms.file.number] = terms.file.size;
  for (const auto& [identity, quads] : quads_files_) sizes[quads.file.number] = quads.file.size;
  const std::set<uint64_t> staged = staged_numbers_;
  lock.unlock();
  for (const std::string& name : names) {
    const std::optional<uint64_t> number = NumberInName(name);
    if (name == kNewLogName || (number && !sizes.contains(*number) && !staged.contains(*number))) {
      files_.Remove(PathOf(name)).IgnoreError();
    }
  }
  uint64_t bytes = 0;
  for (const auto& [number, size] : sizes) bytes += size;
  file_bytes_ = bytes;
}

absl::Status WriteBackup(const StoreState& state, const Dictionary& dictionary,
                         const BackupWriter& write) {
  uint64_t number = 0;
  const auto next_file = [&](FileKind kind) -> ByteWriter {
    return
        [&, name = NameOf({++number}, kind)](std::string_view bytes) { return write(name, bytes); };
  };
  Checkpoint checkpoint{state};
  ASSIGN_OR_RETURN(FileRef file,
                   WriteTermsFile(dictionary, {}, state.terms, next_file(FileKind::kTerms)));
  file.number = number;
  checkpoint.term_files = {file};
  for (const auto& [id, segment] : state.archive->segments) {
    ASSIGN_OR_RETURN(file, WriteQuadsFile(segment.changes, next_file(FileKind::kQuads)));
    file.number = number;
    checkpoint.segment_files[id] = file;
  }
  return write(kLogName, LogBeginningWith(Encode(checkpoint)));
}

}  // namespace etesian
