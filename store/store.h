#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "runtime/mutex.h"
#include "runtime/stop_token.h"
#include "store/change_feed.h"
#include "store/commit_queue.h"
#include "store/disk/data_directory.h"
#include "store/replicator.h"
#include "store/store_state.h"
#include "store/terms/writable_dictionary.h"

namespace etesian {

// The thresholds of the store. Tests make them small.
struct StoreTuning {
  uint64_t small_layer = 1024;          // A top delta this small is merged with the next commit.
  uint64_t least_compaction = 1 << 14;  // A base with fewer changes is never compacted.
  uint64_t largest_record = 1 << 16;    // More changes or terms go to files instead of the log.
  uint64_t log_bytes = 8 << 20;         // A longer log is replaced by a checkpoint.
  uint64_t largest_copy = 64 << 20;     // A larger file of terms is mapped, and not read in.
  uint64_t feed_bytes = 4 << 20;        // The feed keeps so much, and as much as the base takes.
  uint64_t least_garbage = 256 << 10;   // Fewer bytes of unused terms are freed only on demand.
};

struct StoreOptions {
  std::string directory;  // Empty to keep everything in memory.
  ArchivePolicy archive = ArchivePolicy::kAuto;
  StoreTuning tuning;
  FileSystem* files = &FileSystem::Real();
};

// Is told of each commit, in order to serve its data.
class StoreObserver {
 public:
  virtual ~StoreObserver() = default;

  // Makes the head of `state` ready to be queried, if that takes long. It may never be published.
  // An error fails the commit.
  virtual absl::Status Prepare(const StoreState& state, const StopToken& stop) = 0;

  // `state` is durable, and is now the latest. Calls come in order, one for each group of commits.
  virtual void Publish(StatePtr state) = 0;

  // Somebody else has damaged the file that `what` names.
  virtual void OnDamage(const std::string& /*what*/) {}
};

enum class Compaction : uint8_t {
  kIfDue,     // Whatever has become worth its cost.
  kNewBase,   // Gives the head a new base, and frees terms if that is worth its cost.
  kThorough,  // Frees every term, and every quad, that neither the head nor a version has.
};

// The data, its history and its dictionary. Writers, each a Transaction, are sequenced one at a
// time and flushed in groups. Readers take a state, and never wait. Thread-safe.
class Store {
 public:
  // `observer` may be null, and otherwise outlives the store. It is not told of the first state.
  static absl::StatusOr<std::unique_ptr<Store>> Open(StoreOptions options, StoreObserver* observer);

  // For an observer that needs the open store. It must come before any other thread uses that.
  void SetObserver(StoreObserver* observer) { observer_ = observer; }

  // Likewise, for a store with a directory. From then on a commit needs the consent of
  // `replicator`.
  void SetReplicator(Replicator* replicator) { replicator_ = replicator; }

  // For the records of later commits.
  void SetEpoch(uint64_t epoch) { epoch_ = epoch; }

  StatePtr state() const;  // The latest that is durable.
  DictionaryPtr dictionary() const { return dictionary_->current(); }

  struct LaterCommits {
    StatePtr state;  // Of the last of them. Its dictionary has the terms of all.
    std::vector<Record> commits;
    StopToken next;  // If there are none: stops when there is another commit.
  };
  absl::StatusOr<LaterCommits> CommitsAfter(CommitId commit);

  // Those of the latest commits from which CommitsAfter can go on, newest first.
  std::vector<CommitStamp> LatestStamps(size_t most) const;
  // Whether it is one of all those.
  bool Has(const CommitStamp& stamp) const;

  // Of an unacknowledged write that Open dropped from the log.
  uint64_t torn_bytes() const { return torn_bytes_; }
  uint64_t disk_bytes() const { return directory_ != nullptr ? directory_->bytes() : 0; }

  // Whether the head's changes are many enough to slow queries down, or many terms may be unused.
  bool WantsCompaction() const;

  // Writers go on meanwhile, and wait only for its last step. One call at a time. Returns the
  // number of terms that it has freed in `freed`.
  absl::Status Compact(const StopToken& stop, Compaction kind = Compaction::kNewBase,
                       uint64_t* freed = nullptr);

  // Waits until no reader has the terms that have been freed so far.
  absl::Status AwaitOldReaders(const StopToken& stop) const {
    return dictionary_->AwaitRetired(stop);
  }

  // Makes sure that a restart would show the latest state. It takes back a failed write that may
  // have reached the disk, and writes damaged or missing files again from memory.
  absl::Status Repair(const StopToken& stop);

  // Writes the files of a data directory that holds the latest state.
  absl::Status Backup(const BackupWriter& write) const;

  // The next three are for a standby, which has no Transaction open, and takes commits by Replay.

  // Gives the head the layers of `image`, which describes the state `at`, and frees terms if the
  // leader has. It runs as a compaction does.
  absl::Status Imitate(StatePtr at, const StackImage& image, const StopToken& stop);

  // Reads the directory anew, and drops the commits after `last` as far as they are still in its
  // log. Meanwhile, and after an error, the store is empty and takes no commit.
  absl::Status Reload(std::optional<CommitId> last = std::nullopt);

  // Likewise, after putting a backup in the directory's place; see DataDirectory::Restore.
  absl::Status Restore(const std::function<absl::Status(const BackupWriter&)>& copy);
  uint64_t next_file_number() const { return directory_->next_file_number(); }

  Store(StoreOptions options, StoreObserver* observer)  // For make_unique.
      : options_(std::move(options)), observer_(observer) {}

 private:
  friend class Replay;
  friend class Transaction;
  class Compactor;

  // The right to make the next record. Writers get it in order of asking.
  class WriterLock {
   public:
    explicit WriterLock(Store& store) : store_(store) {}
    WriterLock(const WriterLock&) = delete;
    ~WriterLock() { Release(); }

    absl::Status Acquire(const StopToken& stop);
    void Release();

   private:
    Store& store_;
  };

  // A writer that holds the lock, or waits for it.
  struct Queued {
    const WriterLock* writer = nullptr;
    std::function<void()> wake;
  };

  // What there was when the store was last searched for unused terms, and too few were found.
  struct Searched {
    uint64_t removals = 0;
    uint64_t abandoned = 0;
    uint64_t text_bytes = 0;
  };

  Layout layout() const { return {options_.archive, options_.tuning.small_layer}; }
  bool WantsNewBase(const StoreState& state) const;
  bool MayHaveGarbage(const StoreState& state) const;

  absl::Status Prepare(const StoreState& state, const StopToken& stop);
  absl::Status Flush(std::span<CommitQueue::Entry* const> group);

  absl::Status Append(std::span<const Record* const> records, const StatePtr& next,
                      Replicator* replicator) ABSL_EXCLUSIVE_LOCKS_REQUIRED(flush_mutex_);

  // Makes what has been recovered the latest state.
  void Install(DataDirectory::Recovery recovery);
  absl::Status ReloadLocked(std::optional<CommitId> last)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(flush_mutex_);

  // As Repair.
  absl::Status MakeDurable(CheckLevel level) ABSL_EXCLUSIVE_LOCKS_REQUIRED(flush_mutex_);

  // `records` lead to `state`. The feed loses the commits up to `cut`.
  void Publish(const StatePtr& state, std::span<const Record* const> records, CommitId cut = {})
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(flush_mutex_);

  const StoreOptions options_;
  StoreObserver* observer_;
  Replicator* replicator_ = nullptr;
  std::atomic<uint64_t> epoch_ = 0;
  const std::unique_ptr<WritableDictionary> dictionary_ =
      std::make_unique<WritableDictionary>(std::make_unique<Dictionary>());
  std::unique_ptr<DataDirectory> directory_;
  uint64_t torn_bytes_ = 0;
  std::atomic<uint64_t> next_blank_ = 0;
  CommitQueue commits_{[this](auto group) { return Flush(group); }};

  Mutex flush_mutex_;  // Held while the directory changes, and until the change is published.
  // The log size at which to retry a failed checkpoint.
  uint64_t checkpoint_retry_bytes_ ABSL_GUARDED_BY(flush_mutex_) = 0;
  absl::Status unread_ ABSL_GUARDED_BY(flush_mutex_);  // Why the last Reload failed.

  mutable Mutex mutex_;
  StatePtr state_ ABSL_GUARDED_BY(mutex_);
  ChangeFeed feed_ ABSL_GUARDED_BY(mutex_);
  std::optional<StopSource> next_commit_ ABSL_GUARDED_BY(mutex_);  // If somebody has asked.
  Searched searched_ ABSL_GUARDED_BY(mutex_);
  std::deque<Queued> queue_ ABSL_GUARDED_BY(mutex_);  // The first holds the writer lock.
};

}  // namespace etesian
