#include "store/disk/commit_log.h"

#include <optional>
#include <string>
#include <string_view>

#include "runtime/status_macros.h"
#include "store/disk/framing.h"

namespace etesian {

std::string LogBeginningWith(std::string_view payload) {
  const std::string header = FileHeader(FileKind::kLog);
  return header + FrameRecord(payload, header.size());
}

absl::Status CommitLog::Resume(uint64_t end, bool torn) {
  // What was read may be a dead process's writes, still unsynced. Queries are about to see them.
  ASSIGN_OR_RETURN(file_, files_.OpenToWrite(path_, /*keep=*/true));
  if (torn) RETURN_IF_ERROR(file_->Truncate(end));
  RETURN_IF_ERROR(file_->Sync());
  RETURN_IF_ERROR(files_.SyncDirectory(directory_));
  bytes_ = end;
  stamp_ = files_.Stat(path_);
  state_ = State::kUsable;
  in_doubt_ = false;
  return absl::OkStatus();
}

absl::Status CommitLog::Append(std::string_view payload, const Confirmation& confirm) {
  if (file_ == nullptr) {
    ASSIGN_OR_RETURN(file_, files_.OpenToWrite(path_, /*keep=*/true));
  }
  const std::string record = FrameRecord(payload, bytes_);
  absl::Status status = file_->Append(record);
  if (status.ok()) status = file_->Sync();
  const std::optional<FileStamp> stamp = files_.Stat(path_);
  if (status.ok() && confirm) status = confirm();
  if (status.ok()) {
    bytes_ += record.size();
    if (IsSameFile(stamp, stamp_) && stamp->size == bytes_) stamp_ = stamp;
    return status;
  }
  state_ = State::kHasTail;
  // A restart drops a record that is not all there.
  in_doubt_ = !stamp || stamp->size >= bytes_ + record.size();
  CutTail();
  return status;
}

void CommitLog::CutTail() {
  if (state_ != State::kHasTail || !file_->Truncate(bytes_).ok() || !file_->Sync().ok()) return;
  state_ = State::kUsable;
  in_doubt_ = false;
}

absl::Status CommitLog::Replace(std::string_view first_payload) {
  const std::string bytes = LogBeginningWith(first_payload);
  const std::string new_path = PathIn(directory_, kNewLogName);
  ASSIGN_OR_RETURN(const auto file, files_.OpenToWrite(new_path, /*keep=*/false));
  RETURN_IF_ERROR(file->Append(bytes));
  RETURN_IF_ERROR(file->Sync());
  // The names of the other files must last before that of the log which needs them.
  RETURN_IF_ERROR(files_.SyncDirectory(directory_));
  absl::Status status = files_.Rename(new_path, path_);
  // A rename may fail and yet have happened, but not if the file still has its old name.
  if (!status.ok() && files_.Remove(new_path).ok() && files_.SyncDirectory(directory_).ok())
    return status;
  if (status.ok()) status = files_.SyncDirectory(directory_);
  file_ = nullptr;
  in_doubt_ = !status.ok();
  if (in_doubt_) ++doubtful_logs_;
  state_ = in_doubt_ ? State::kMustBeReplaced : State::kUsable;
  bytes_ = bytes.size();
  stamp_ = files_.Stat(path_);
  return status;
}

absl::Status CommitLog::Inspect() {
  if (!usable()) return absl::OkStatus();
  const std::optional<FileStamp> stamp = files_.Stat(path_);
  if (stamp == stamp_) return absl::OkStatus();
  state_ = State::kMustBeReplaced;
  if (!IsSameFile(stamp, stamp_)) return absl::DataLossError("it was removed or replaced");
  ASSIGN_OR_RETURN(const SharedBytes log, files_.Map(path_));
  RETURN_IF_ERROR(CheckSize(log.view.size(), bytes_));
  ASSIGN_OR_RETURN(const LogRecords records, ReadLog(log.view));
  if (records.end != bytes_) return absl::DataLossError("its last record fails its checksum");
  stamp_ = stamp;
  state_ = State::kUsable;
  return absl::OkStatus();
}

}  // namespace etesian
