#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_split.h"

namespace etesian {

// Which master a worker tries next: the leader that it has last been told of, and otherwise each of
// those that it was given, in turn. Not thread-safe.
class MasterFinder {
 public:
  // `addresses` are separated by commas.
  explicit MasterFinder(const std::string& addresses) : given_(absl::StrSplit(addresses, ',')) {}

  std::string Next() {
    return has_leader() ? std::exchange(leader_, {}) : given_[tried_++ % given_.size()];
  }

  bool has_leader() const { return !leader_.empty(); }
  size_t given() const { return given_.size(); }

  // Whether a leader of this epoch has been deposed by one that the worker has heard of.
  bool IsStale(uint64_t set, uint64_t epoch) const { return set == set_ && epoch < epoch_; }

  // Takes note of a leader that is not stale. With an address, that is the next to be tried.
  void Learn(uint64_t set, uint64_t epoch, std::string address = {}) {
    set_ = set;
    epoch_ = epoch;
    leader_ = std::move(address);
  }

 private:
  const std::vector<std::string> given_;
  size_t tried_ = 0;
  uint64_t set_ = 0;
  uint64_t epoch_ = 0;
  std::string leader_;
};

}  // namespace etesian
