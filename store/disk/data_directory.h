#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "store/disk/file_system.h"
#include "store/disk/records.h"

namespace etesian {

// The durable form of a store: a log, and the files of quads and terms that its first record names.
// A commit is either one more record, or a new log that replaces the old by a rename. Either way it
// has happened once a call returns OK. After an error it has not, and a restart shows it whole or
// not at all.
//
// Calls must not overlap, except for Stage.
class DataDirectory {
 public:
  struct Recovery {
    StoreState state;
    uint64_t torn_bytes = 0;  // Of a last, unacknowledged write, which has been dropped.
  };

  // `files` and `dictionary`, which is empty, outlive the directory.
  DataDirectory(FileSystem& files, std::string path, Dictionary& dictionary)
      : files_(files), path_(std::move(path)), dictionary_(dictionary) {}

  // Locks the directory, or makes a new one, and fills the dictionary. Must come first.
  absl::StatusOr<Recovery> Open();

  // Stores `state`, which is `changes` after the last. Requires !NeedsCheckpoint().
  absl::Status Append(const StoreState& state, const Changes& changes);

  // Stores a state whose head is that of its archive, and removes the files that it does not need.
  absl::Status WriteCheckpoint(const StoreState& state);

  // Whether a failure has left the log in doubt.
  bool NeedsCheckpoint() const { return log_ == nullptr; }

  // Writes the segments of `archive` ahead of a checkpoint, which then need not hold up writers for
  // long. Their files are kept until Unstage.
  absl::Status Stage(const Archive& archive);
  void Unstage();

  uint64_t log_bytes() const { return log_bytes_; }
  uint64_t bytes() const { return file_bytes_ + log_bytes_; }

 private:
  struct TermsFile {
    FileRef file;
    Dictionary::Horizon from;
    Dictionary::Horizon to;
  };
  struct QuadsFile {
    FileRef file;
    Changes changes;
  };
  using QuadsFiles = std::map<std::pair<const void*, const void*>, QuadsFile>;  // By identities.

  std::string PathOf(std::string_view name) const;
  absl::Status Blame(std::string_view name, const absl::Status& status) const;

  absl::StatusOr<Recovery> Recover();
  absl::Status ReadTerms(const FileRef& file);
  absl::StatusOr<Changes> ReadQuads(const FileRef& file);
  absl::Status Replay(std::span<const std::string_view> records, const SharedBytes& log,
                      StoreState* state);

  absl::StatusOr<FileRef> Write(
      FileKind kind, bool staged,
      const std::function<absl::StatusOr<FileRef>(const ByteWriter&)>& content);
  absl::StatusOr<QuadsFile> FileFor(const Changes& changes, bool staged);
  absl::StatusOr<std::vector<TermsFile>> FilesForTerms(const Dictionary::Horizon& horizon);
  absl::Status TryCheckpoint(const StoreState& state);
  absl::Status ReplaceLog(const std::string& first_record);
  void RemoveStrayFiles();

  FileSystem& files_;
  const std::string path_;
  Dictionary& dictionary_;
  std::shared_ptr<void> lock_;

  std::unique_ptr<WritableFile> log_;  // Null while the log is in doubt.
  Dictionary::Horizon stored_terms_;
  std::vector<TermsFile> terms_files_;
  std::atomic<uint64_t> log_bytes_ = 0;
  std::atomic<uint64_t> file_bytes_ = 0;

  std::mutex mutex_;  // Guards the rest, which Stage shares.
  uint64_t next_number_ = 1;
  QuadsFiles quads_files_;
  QuadsFiles staged_;
  std::set<uint64_t> staged_numbers_;
};

// Takes the next bytes of a file. All of one file come before any of the next.
using BackupWriter = std::function<absl::Status(const std::string& name, std::string_view bytes)>;

// Writes the files of a data directory that holds `state`, whose head is that of its archive. The
// log comes last, so that an unfinished copy does not open.
absl::Status WriteBackup(const StoreState& state, const Dictionary& dictionary,
                         const BackupWriter& write);

}  // namespace etesian
