#include "store/replay.h"

#include <deque>
#include <memory>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/status_macros.h"

namespace etesian {

// Terms that have filled holes cannot be taken back as a transaction's are.
Replay::~Replay() {
  StoreState unused;
  terms_.Show(&unused.dictionary, &unused.terms);
}

absl::Status Replay::Commit(std::span<const Record> records) {
  if (records.empty()) return absl::DataLossError("a group has no commit");
  Store::WriterLock writer_lock(store_);
  RETURN_IF_ERROR(writer_lock.Acquire({}));
  terms_.ExtendTo(records.back().terms);
  StoreState state = *store_.commits_.sequenced();
  state.dictionary = store_.dictionary();
  std::deque<CommitQueue::Entry> entries;
  for (const Record& record : records) {
    const auto next = static_cast<uint64_t>(state.commit) + entries.size() + 1;
    if (record.commit != CommitId{next})
      return absl::DataLossError(absl::StrCat("commit ", next, " is missing"));
    entries.push_back({.record = record, .is_replayed = true});
  }
  const StatePtr last =
      std::make_shared<StoreState>(ApplyAll(std::move(state), records, store_.layout()));
  for (CommitQueue::Entry& entry : entries) {
    entry.state = last;
    store_.commits_.Add(&entry);
  }
  RETURN_IF_ERROR(store_.commits_.Await(&entries.back()));
  store_.next_blank_ = last->next_blank;
  terms_.Committed();
  return absl::OkStatus();
}

}  // namespace etesian
