#pragma once

#include <atomic>
#include <cstdint>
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

#include "absl/status/statusor.h"
#include "runtime/mutex.h"
#include "store/disk/commit_log.h"
#include "store/disk/file_system.h"
#include "store/disk/numbered_files.h"
#include "store/disk/records.h"

namespace etesian {

// Takes the next bytes of a file. All of one file come before any of the next.
using BackupWriter = std::function<absl::Status(const std::string& name, std::string_view bytes)>;

// The durable form of a store: a log, and the files of quads and terms that its records name. A
// call either adds a frame to the log, or puts a new log in its place by a rename. Either way it
// has happened once the call returns OK. After an error it has not, unless InDoubt().
//
// Calls must not overlap, except for Stage, StageTerms, next_file_number and bytes.
class DataDirectory {
 public:
  struct Options {
    uint64_t largest_copy = 0;    // A larger file of terms stays mapped.
    uint64_t largest_record = 0;  // More changes or terms go to files instead of the log.
    std::function<void(const std::string&)> on_damage;
  };

  // The store is `checkpoint`, with each of `records` applied.
  struct Recovery {
    StoreState checkpoint;  // Without a dictionary.
    std::vector<Record> records;
    std::unique_ptr<Dictionary> dictionary = std::make_unique<Dictionary>();
    uint64_t torn_bytes = 0;  // Of a last, unacknowledged write, which has been dropped.
  };

  // `files` outlives the directory.
  DataDirectory(FileSystem& files, std::string path, Options options)
      : files_(files), path_(std::move(path)), options_(std::move(options)) {}

  // Locks the directory, or makes a new one. One of an earlier format is migrated. Must come first.
  absl::StatusOr<Recovery> Open();

  // Forgets what it has read and written, and reads the directory again. It leaves out the records
  // after the commit `last`, which the next checkpoint then drops for good.
  absl::StatusOr<Recovery> Reopen(std::optional<CommitId> last = std::nullopt);

  // Puts a backup in the place of what the directory holds, all at once. `copy` writes one whose
  // files are numbered from next_file_number() or later. Only Reopen may follow, also after an
  // error.
  absl::Status Restore(const std::function<absl::Status(const BackupWriter&)>& copy);
  uint64_t next_file_number() const { return numbered_.next_number(); }

  // Stores a group of records, whose terms `dictionary` has. Requires !NeedsCheckpoint().
  // `confirm` is as for CommitLog::Append.
  absl::Status Append(std::span<const Record* const> group, const Dictionary& dictionary,
                      const Confirmation& confirm = nullptr);

  // Whether records of the log name files, which a checkpoint may do without.
  bool HasLargeRecords() const { return has_large_records_; }

  // Starts a new log with a state whose head is that of its history, and whose records have all
  // been appended. Removes the files that it does not need. With `only_terms`, no others stay
  // stored.
  absl::Status WriteCheckpoint(const StoreState& state, const TermSet* only_terms = nullptr);

  // Whether a restart may show a commit that failed.
  bool InDoubt() const { return log_.in_doubt(); }

  // Repairs what a failure has left, if that is easy, and looks for damage: to the log, or if it is
  // to be thorough to any file that has been touched.
  void Inspect(CheckLevel level);

  // Whether only a checkpoint can make a restart show what has been committed.
  bool NeedsCheckpoint() const { return !log_.usable() || !damage_.empty(); }

  // Writes the segments of `history` ahead of a checkpoint, which then need not hold up writers for
  // long. Their files are kept until Unstage.
  absl::Status Stage(const VersionHistory& history);
  // Likewise for a checkpoint that is to keep `terms` and few more. Returns them as a piece.
  absl::StatusOr<NumberedFiles::Content> StageTerms(const Dictionary& dictionary,
                                                    const TermSet& terms);
  void Unstage();

  uint64_t log_bytes() const { return log_.bytes(); }
  uint64_t bytes() const { return file_bytes_ + log_bytes(); }

 private:
  struct TermsFile {
    FileRef file;
    std::shared_ptr<const TermSet> terms;
  };
  struct QuadsFile {
    FileRef file;
    Changes changes;
  };
  using QuadsFiles = std::map<std::pair<const void*, const void*>, QuadsFile>;  // By identities.

  static QuadsFiles::key_type IdentityOf(const Changes& changes) {
    return {changes.added.identity(), changes.removed.identity()};
  }

  // recovery.cc
  absl::StatusOr<Recovery> Recover(std::optional<CommitId> last = std::nullopt);
  absl::Status ReadTerms(const FileRef& file, uint32_t format, Dictionary* dictionary);
  absl::StatusOr<Changes> ReadQuads(const FileRef& file);
  absl::Status ReadRecord(StoredRecord stored, uint32_t format, Recovery* recovery);
  absl::StatusOr<Recovery> Migrate(Recovery old);

  absl::Status TryAppend(std::span<const Record* const> group, const Dictionary& dictionary,
                         const Confirmation& confirm);
  absl::Status CheckRoomToStage(uint64_t bytes) const;
  absl::StatusOr<QuadsFile> FileFor(const Changes& changes, bool staged);
  absl::StatusOr<TermsFile> WriteTerms(const Dictionary& dictionary, TermSet terms, bool staged);
  absl::StatusOr<std::vector<TermsFile>> FilesForTerms(const Dictionary& dictionary, bool merge);
  absl::StatusOr<std::vector<TermsFile>> FilesForOnly(const Dictionary& dictionary, TermSet terms);
  absl::Status TryCheckpoint(const StoreState& state, const TermSet* only_terms);
  // False once the directory has been removed or replaced.
  bool HoldsTheLock() const;
  void RemoveStrayFiles();

  FileSystem& files_;
  const std::string path_;
  const Options options_;
  std::shared_ptr<void> lock_;
  std::optional<FileStamp> lock_stamp_;

  CommitLog log_{files_, path_};
  NumberedFiles numbered_{files_, path_};
  std::vector<TermsFile> terms_files_;
  TermSet logged_terms_;  // Those that the records of the log hold themselves.
  TermSet stored_terms_;  // Those, and the ones of the files.
  bool has_large_records_ = false;
  std::set<uint64_t> files_in_doubt_;  // Others that the log on the disk may name.
  std::string damage_;                 // The latest that was found, until a checkpoint repairs it.
  std::atomic<uint64_t> file_bytes_ = 0;

  mutable Mutex mutex_;
  QuadsFiles quads_files_ ABSL_GUARDED_BY(mutex_);
  QuadsFiles staged_ ABSL_GUARDED_BY(mutex_);
  std::optional<TermsFile> staged_terms_ ABSL_GUARDED_BY(mutex_);
};

// Writes the files of a data directory that holds `state`, whose head is that of its history. The
// log comes last, so that an unfinished copy does not open. The others are numbered from
// `first_number`.
absl::Status WriteBackup(const StoreState& state, const BackupWriter& write,
                         uint64_t first_number = 1);

}  // namespace etesian
