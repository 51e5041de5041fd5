#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "store/quads/layer.h"

namespace etesian {

// Counts the commits of a store from 1.
enum class CommitId : uint64_t {};

// When a named version gets a base of its own.
enum class ArchivePolicy : uint8_t {
  kAuto,     // Once the changes to replay outweigh a share of their base.
  kCopies,   // Always.
  kChanges,  // Never.
};

// Changes are worth a new base once they are more than an eighth of the old one.
constexpr bool WorthABase(uint64_t changes, uint64_t base) { return changes > base / 8; }

enum class SegmentId : uint64_t { kNone };

// A stored state: a base if it has no parent, and otherwise its changes from the parent's state.
struct Segment {
  SegmentId parent = SegmentId::kNone;
  Changes changes;
};

struct Version {
  std::string name;
  uint64_t order = 0;  // Counts from 1, and is never used again.
  int64_t unix_micros = 0;
  CommitId commit{};
  uint64_t quads = 0;
  SegmentId segment = SegmentId::kNone;
};

// What a store keeps: its versions, and its head as of the last checkpoint, as a forest of
// segments. A copy is cheap, as it shares their quads.
struct VersionHistory {
  std::map<SegmentId, Segment> segments;  // A parent comes before its children.
  std::vector<Version> versions;          // In order.
  uint64_t versions_named = 0;
  SegmentId head = SegmentId::kNone;  // kNone stands for no quads.

  const Version* Find(std::string_view name) const;

  // Of the quads of all segments.
  uint64_t bytes() const;

  QuadSum Sum(SegmentId segment) const;
  QuadSet BaseOf(SegmentId segment) const;

  // Makes `state` the head. Returns it, as a base if it has been given one.
  LayerPtr SetHead(LayerPtr state);

  // Likewise, and names it. `version` needs only its name, time and commit.
  LayerPtr AddVersion(LayerPtr state, Version version, ArchivePolicy policy);

  void DropVersion(std::string_view name);

  // Leaves only segments that are the head or a version, so that each of their quads is in one.
  void DropOtherStates();
};

// As an xsd:dateTime in UTC.
std::string TimeOf(const Version& version);

// OK if `name` can stand in the IRIs that reach versions, and no version has it.
absl::Status CheckNewVersion(std::string_view name, const VersionHistory& history);

// The error for a version that `history` lacks.
absl::Status NoSuchVersion(std::string_view name, const VersionHistory& history);

}  // namespace etesian
