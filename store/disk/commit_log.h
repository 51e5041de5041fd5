#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "store/disk/file_system.h"
#include "store/disk/records.h"

namespace etesian {

using Confirmation = std::function<absl::Status()>;

// The bytes of a log that has one record.
std::string LogBeginningWith(std::string_view payload);

// Writes the log of a data directory, and knows what each failure may have left of it. Only bytes()
// is thread-safe.
class CommitLog {
 public:
  CommitLog(FileSystem& files, std::string directory)
      : files_(files), directory_(std::move(directory)), path_(PathIn(directory_, kLogName)) {}

  // Goes on with the log that is there, whose records end at `end`.
  absl::Status Resume(uint64_t end, bool torn);

  // Each has happened, durably, once it returns OK. After an error it has not, unless in_doubt().
  // Append requires usable(). It calls `confirm`, if there is one, once the record is synced, and
  // takes the record back if that fails.
  absl::Status Append(std::string_view payload, const Confirmation& confirm = nullptr);
  absl::Status Replace(std::string_view first_payload);

  // Whether a restart may show what a failed call wrote. Then the log is not usable.
  bool in_doubt() const { return in_doubt_; }

  // Counts the calls of Replace that failed, and whose log a restart might have found.
  uint64_t doubtful_logs() const { return doubtful_logs_; }

  // Whether it holds what has been committed, and no more.
  bool usable() const { return state_ == State::kUsable; }

  // Says that it holds records which are to be dropped. It must then be replaced.
  void Disown() { state_ = State::kMustBeReplaced; }

  // Makes it usable, if all that takes is to cut off a failed record.
  void CutTail();

  // Fails with kDataLoss, once, if somebody else has damaged it. It must then be replaced.
  absl::Status Inspect();

  uint64_t bytes() const { return bytes_; }

 private:
  enum class State : uint8_t { kUsable, kHasTail, kMustBeReplaced };

  FileSystem& files_;
  const std::string directory_;
  const std::string path_;
  std::unique_ptr<WritableFile> file_;  // Null until it is next needed.
  std::optional<FileStamp> stamp_;
  State state_ = State::kMustBeReplaced;
  bool in_doubt_ = false;
  uint64_t doubtful_logs_ = 0;
  std::atomic<uint64_t> bytes_ = 0;
};

}  // namespace etesian
