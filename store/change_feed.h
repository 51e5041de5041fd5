#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "store/record.h"

namespace etesian {

// Tells a commit from any other that has been given its number, by this master or another.
struct CommitStamp {
  CommitId commit{};
  uint64_t epoch = 0;
  int64_t unix_micros = 0;

  // Of a Record or a StoreState.
  static CommitStamp Of(const auto& last) { return {last.commit, last.epoch, last.unix_micros}; }

  friend bool operator==(const CommitStamp&, const CommitStamp&) = default;
};

// The records of the latest commits, for those who follow a store. Not thread-safe.
class ChangeFeed {
 public:
  explicit ChangeFeed(CommitStamp latest = {}) : start_(latest) {}

  // Adds the next commit. The oldest go if all take more than `most_bytes`, but never the newest.
  void Add(Record commit, uint64_t most_bytes);

  void DropThrough(CommitId commit);

  // Fails with kOutOfRange if some of them are no longer kept.
  absl::StatusOr<std::vector<Record>> After(CommitId commit) const;

  // Of a commit from which After can go on.
  std::optional<CommitStamp> StampOf(CommitId commit) const;

  const std::deque<Record>& commits() const { return commits_; }

 private:
  CommitStamp start_;  // The commit before the oldest.
  std::deque<Record> commits_;
  uint64_t bytes_ = 0;
};

// Whether `error` says that commits are no longer kept.
bool AreCommitsGone(const absl::Status& error);

}  // namespace etesian
