#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "runtime/mutex.h"
#include "runtime/stop_token.h"
#include "store/disk/data_directory.h"
#include "store/store_state.h"

namespace etesian {

// The thresholds of the store. Tests make them small.
struct StoreTuning {
  uint64_t small_layer = 1024;          // A top delta this small is merged with the next commit.
  uint64_t least_compaction = 1 << 14;  // A base with fewer changes is never compacted.
  uint64_t largest_record = 1 << 16;    // More changes or terms go to files instead of the log.
  uint64_t log_bytes = 8 << 20;         // A longer log is replaced by a checkpoint.
  uint64_t largest_copy = 64 << 20;     // A larger file of terms is mapped, and not read in.
  uint64_t spare_terms = 16 << 10;      // See DataDirectory::Options.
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

  // `state` is durable, and is now the latest. Calls come in order.
  virtual void Publish(StatePtr state) = 0;

  // Somebody else has damaged the file that `what` names.
  virtual void OnDamage(const std::string& /*what*/) {}
};

// The data, its history and its dictionary. There is one writer at a time, a Transaction; readers
// take a state, and never wait. Thread-safe.
class Store {
 public:
  // `observer` may be null, and otherwise outlives the store. It is not told of the first state.
  static absl::StatusOr<std::unique_ptr<Store>> Open(StoreOptions options, StoreObserver* observer);

  // For an observer that needs the open store. It must come before any other thread uses that.
  void SetObserver(StoreObserver* observer) { observer_ = observer; }

  StatePtr state() const;
  std::shared_ptr<const Dictionary> dictionary() const { return dictionary_; }

  // Of an unacknowledged write that Open dropped from the log.
  uint64_t torn_bytes() const { return torn_bytes_; }
  uint64_t disk_bytes() const { return directory_ != nullptr ? directory_->bytes() : 0; }

  // Whether the head's changes are many enough to slow queries down.
  bool WantsCompaction() const;

  // Gives the head a new base. Writers go on meanwhile, and wait only for its last step. One call
  // at a time.
  absl::Status Compact(const StopToken& stop);

  // Makes sure that a restart would show the latest state. It takes back a failed write that may
  // have reached the disk, and writes damaged or missing files again from memory.
  absl::Status Repair(const StopToken& stop);

  // Writes the files of a data directory that holds the latest state.
  absl::Status Backup(const BackupWriter& write) const;

  Store(StoreOptions options, StoreObserver* observer)  // For make_unique.
      : options_(std::move(options)), observer_(observer) {}

 private:
  friend class Transaction;

  // The right to commit. Writers get it in order of asking.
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

  struct ShownTerms {
    Dictionary::Watermark terms;
    TextArena::Mark text;
    uint64_t times = 0;  // That a transaction has shown its terms.
  };

  enum class Form : uint8_t {
    kRecord,
    kCheckpoint,
    kCheckpointOrRecord,  // A record if the checkpoint fails.
  };

  // The rest require the writer lock.

  // As Repair.
  absl::Status MakeDurable(CheckLevel level);

  // As MakeDurable, for a write. Even a write that changes nothing tells its client that the latest
  // state is durable.
  absl::Status MakeDurableBeforeWrite();

  bool CheckpointIsDue() const;

  // Prepares, stores and publishes a state, which is `changes` after the last. Unless it is to be a
  // record, its head must be that of its history.
  absl::Status Commit(StoreState next, const Changes& changes, Form form, const StopToken& stop);
  absl::Status Prepare(const StoreState& state, const StopToken& stop);
  void Publish(StoreState next);

  const StoreOptions options_;
  StoreObserver* observer_;
  const std::shared_ptr<Dictionary> dictionary_ = std::make_shared<Dictionary>();
  std::unique_ptr<DataDirectory> directory_;
  uint64_t torn_bytes_ = 0;
  uint64_t checkpoint_retry_bytes_ = 0;  // The log size at which to retry a failed checkpoint.
  std::atomic<uint64_t> next_blank_ = 0;

  mutable Mutex mutex_;
  StatePtr state_ ABSL_GUARDED_BY(mutex_);
  std::deque<Queued> queue_ ABSL_GUARDED_BY(mutex_);  // The first holds the writer lock.

  Mutex terms_mutex_;  // Also keeps a transaction from starting while another drops its terms.
  uint64_t transactions_open_ ABSL_GUARDED_BY(terms_mutex_) = 0;
  // The terms that a commit or a query may have. Any others go when no transaction is open.
  ShownTerms shown_ ABSL_GUARDED_BY(terms_mutex_);
};

// The state with its head recorded in its history, as a checkpoint needs it.
StoreState WithHeadInHistory(StoreState state);

}  // namespace etesian
