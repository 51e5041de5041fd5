#include "store/change_feed.h"

#include <algorithm>
#include <utility>

#include "absl/strings/cord.h"
#include "absl/strings/str_cat.h"

namespace etesian {
namespace {

constexpr const char* kGonePayload = "etesian/commits-gone";

uint64_t MemoryOf(const Changes& changes) {
  constexpr uint64_t kBytesOfTwoSets = 768;
  return kBytesOfTwoSets + changes.added.bytes().size() + changes.removed.bytes().size();
}

}  // namespace

void ChangeFeed::Add(Record commit, uint64_t most_bytes) {
  bytes_ += MemoryOf(commit.changes);
  commits_.push_back(std::move(commit));
  while (bytes_ > most_bytes && commits_.size() > 1) DropThrough(commits_.front().commit);
}

void ChangeFeed::DropThrough(CommitId commit) {
  for (; !commits_.empty() && commits_.front().commit <= commit; commits_.pop_front()) {
    start_ = CommitStamp::Of(commits_.front());
    bytes_ -= MemoryOf(commits_.front().changes);
  }
}

absl::StatusOr<std::vector<Record>> ChangeFeed::After(CommitId commit) const {
  const auto start = static_cast<uint64_t>(start_.commit);
  const auto since = static_cast<uint64_t>(commit);
  if (since > start + commits_.size()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "there is no commit ", since, " yet; the latest is ", start + commits_.size()));
  }
  if (since >= start) return std::vector(commits_.begin() + (since - start), commits_.end());
  absl::Status error = absl::OutOfRangeError(
      absl::StrCat("the changes after commit ", since, " are no longer kept, only those after ",
                   start, "; take a backup or a dump, and follow from its commit"));
  error.SetPayload(kGonePayload, absl::Cord());
  return error;
}

std::optional<CommitStamp> ChangeFeed::StampOf(CommitId commit) const {
  if (commit == start_.commit) return start_;
  const auto found = std::ranges::lower_bound(commits_, commit, {}, &Record::commit);
  if (found == commits_.end() || found->commit != commit) return std::nullopt;
  return CommitStamp::Of(*found);
}

bool AreCommitsGone(const absl::Status& error) {
  return error.GetPayload(kGonePayload).has_value();
}

}  // namespace etesian
