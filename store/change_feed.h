#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "absl/status/statusor.h"
#include "store/version_history.h"

namespace etesian {

struct CommitChanges {
  CommitId commit{};
  Changes changes;
};

// The changes of the latest commits, for those who follow a store. Not thread-safe.
class ChangeFeed {
 public:
  explicit ChangeFeed(CommitId latest = {}) : start_(latest) {}

  // Adds the next commit. The oldest go if all take more than `most_bytes`, but never the newest.
  void Add(CommitChanges commit, uint64_t most_bytes);

  void DropThrough(CommitId commit);

  // Fails with kOutOfRange if some of them are no longer kept.
  absl::StatusOr<std::vector<CommitChanges>> After(CommitId commit) const;

  const std::deque<CommitChanges>& commits() const { return commits_; }

 private:
  CommitId start_;  // The commit before the oldest.
  std::deque<CommitChanges> commits_;
  uint64_t bytes_ = 0;
};

// Whether `error` says that commits are no longer kept.
bool AreCommitsGone(const absl::Status& error);

}  // namespace etesian
