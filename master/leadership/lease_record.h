#pragma once

#include <chrono>
#include <cstdint>
#include <set>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace etesian {

// Names a master by its data directory, so one that returns with an empty disk is a newcomer.
enum class MemberId : uint64_t {};

using Members = std::set<MemberId>;

// All that a set of masters has to agree on. It never expires, and changes only by
// compare-and-swap.
struct LeaseRecord {
  uint64_t set = 0;  // Names the set, and so the history that its members' logs share.
  uint64_t epoch = 0;
  MemberId holder{};
  uint64_t process = 0;  // Of the holder. A copy of its directory must not pass for it.
  std::string address;
  bool released = false;  // Whether the holder has stopped leading, so that nobody need wait.
  std::chrono::milliseconds duration{};
  uint64_t renewals = 0;  // Makes each version differ from the last.

  // Those that have every acknowledged commit, and so may take over. It is empty in the record that
  // stands in for one that has been lost.
  Members in_sync;
  uint64_t commit = 0;  // They have at least this one, unless a disk has been put back in time.
};

// As JSON. Fields that a later release adds are ignored.
std::string ToText(const LeaseRecord& record);
absl::StatusOr<LeaseRecord> ParseLeaseRecord(std::string_view text);

}  // namespace etesian
