#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "runtime/memory/pool.h"
#include "store/load/loader.h"
#include "store/store.h"

namespace etesian {

struct CommitReport {
  CommitId commit{};  // The last one, if there was nothing to commit.
  uint64_t added = 0;
  uint64_t removed = 0;
};

// One atomic write. It reads its input beside other writers, and has the store to itself from Begin
// until Commit has made its record. Nobody else sees its changes unless Commit succeeds. Not
// thread-safe.
class Transaction {
 public:
  // What it adds to the store is charged to `memory`, if that is given, and must fit the process.
  Transaction(Store& store, StopToken stop, PoolPtr memory = nullptr);
  Transaction(const Transaction&) = delete;

  // Terms that it has neither committed nor shown to a query leave the dictionary, once no other
  // writer is open. If one commits first, they stay in memory until a compaction, and are not
  // stored.
  ~Transaction();

  const StopToken& stop() const { return stop_; }

  // These may come before Begin.
  Id Intern(const TermView& term);  // Not for blank nodes.
  std::optional<Id> Find(const TermView& term);
  Id NewBlankNode() { return {IdKind::kBlank, store_.next_blank_++}; }
  absl::StatusOr<LoadedQuads> Read(std::vector<LoadSource> sources, uint32_t threads);
  absl::StatusOr<LoadedQuads> ReadPatch(std::vector<LoadSource> sources);

  // Waits for the writers that came first. Another call starts over, from the latest state.
  absl::Status Begin();

  // What Begin found. It may not be durable yet.
  const StoreState& start() const { return *start_; }

  // For a write that is refused on what it has read: lets the next writer in, and waits until that
  // state is durable. Fails if it never will be.
  absl::Status Abandon();

  // For work that must not hold up other writers. Unlock drops the changes so far and lets those
  // writers in. Relock waits for them, and says whether the store is still as Begin found it. Only
  // then can the changes made in between be committed.
  void Unlock();
  absl::StatusOr<bool> Relock();

  // The data with the changes so far, and the state in which to query it.
  const Layer& head() const { return *head_; }
  StatePtr UncommittedState();

  // Deletes, and then inserts.
  void Update(const QuadSet& deleted, const QuadSet& inserted);

  // Makes `quads` the content of a graph, in which they all lie, or without one of the dataset.
  void Replace(std::optional<Id> graph, QuadSet quads);

  // Removes all but `quads`, which are a subset of the data.
  void Retain(QuadSet quads);

  // Names the state that the commit leaves.
  absl::Status NameVersion(std::string name);
  absl::Status DropVersion(std::string_view name);

  void NoteFiles(std::vector<LoadedFile> files);

  // Once it returns OK, the changes are durable and new queries see them. After an error no query
  // does, and no restart either unless the message says so.
  absl::StatusOr<CommitReport> Commit();

 private:
  LoadContext ContextForLoad(uint32_t threads);
  void Change(Changes changes);
  absl::Status Sequence(CommitQueue::Entry* entry, bool alone);

  Store& store_;
  const StopToken stop_;
  const PoolPtr memory_;
  std::optional<WritableDictionary::Lease> terms_;
  Store::WriterLock writer_lock_;
  bool locked_ = false;

  StatePtr start_;
  LayerPtr head_;
  QuadSum changes_;
  Record record_;  // Without its changes.
};

}  // namespace etesian
