#pragma once

#include <cstdint>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"

namespace etesian::wire {

// Rises with every change to cluster.proto, plan.proto or what their numbers mean.
inline constexpr uint32_t kProtocolVersion = 9;

// The oldest that this release still speaks, which is never later than the version of the release
// before it. So fields are only ever added, and a node sends nothing that needs a later version
// than its receiver's. tests/cli/releases_test.py holds the messages to that.
inline constexpr uint32_t kOldestProtocolVersion = 9;

// OK if a node that speaks the versions from `oldest` to `newest` has one in common with this one.
inline absl::Status CheckProtocol(uint32_t oldest, uint32_t newest) {
  if (oldest <= kProtocolVersion && newest >= kOldestProtocolVersion) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("it speaks protocol ", newest, " and the master ", kProtocolVersion,
                   "; run the same or neighbouring releases on both"));
}

}  // namespace etesian::wire
