#include "store/version_history.h"

#include <algorithm>
#include <map>
#include <set>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian {
namespace {

constexpr size_t kLongestVersionName = 128;

absl::Status CheckVersionName(std::string_view name) {
  const bool fits = std::all_of(name.begin(), name.end(), [](char c) {
    return absl::ascii_isalnum(c) || c == '.' || c == '_' || c == '-';
  });
  if (fits && !name.empty() && name.size() <= kLongestVersionName) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("\"", absl::CHexEscape(ToAbsl(name.substr(0, 2 * kLongestVersionName))),
                   "\" cannot name a version; use 1 to ", kLongestVersionName,
                   " of the characters A-Z a-z 0-9 . _ -"));
}

bool IsNamed(const VersionHistory& history, SegmentId segment) {
  return std::any_of(history.versions.begin(), history.versions.end(),
                     [&](const Version& version) { return version.segment == segment; });
}

// The segment that the next head is stored against. The head's own changes are superseded.
SegmentId AnchorOf(const VersionHistory& history) {
  if (history.head == SegmentId::kNone || IsNamed(history, history.head)) return history.head;
  const SegmentId parent = history.segments.at(history.head).parent;
  return parent == SegmentId::kNone ? history.head : parent;
}

uint64_t ChangesToReplay(const VersionHistory& history, SegmentId id) {
  uint64_t changes = 0;
  while (id != SegmentId::kNone) {
    const Segment& segment = history.segments.at(id);
    id = segment.parent;
    if (id != SegmentId::kNone) changes += segment.changes.size();
  }
  return changes;
}

// Stores `state`, which is `changes` away from `parent`, as the head.
LayerPtr StoreHead(LayerPtr state, SegmentId parent, Changes changes, bool own_base,
                   VersionHistory* history) {
  Segment segment{parent, std::move(changes)};
  if (own_base) {
    if (state->below() != nullptr) state = Layer::Base(state->Sum().Evaluate().added);
    segment = {.changes = state->changes()};
  }
  history->head = segment.parent;
  if (segment.changes.empty()) return state;
  const auto& all = history->segments;
  history->head = SegmentId{all.empty() ? 1 : static_cast<uint64_t>(all.rbegin()->first) + 1};
  history->segments[history->head] = std::move(segment);
  return state;
}

// Drops the segments that nothing needs, and folds one that only leads to another into that.
void Tidy(VersionHistory* history) {
  std::set<SegmentId> wanted = {history->head};
  for (const Version& version : history->versions) wanted.insert(version.segment);
  std::map<SegmentId, std::vector<SegmentId>> children;
  for (auto entry = history->segments.end(); entry != history->segments.begin();) {
    const auto& [id, segment] = *--entry;
    if (!wanted.contains(id) && !children.contains(id)) {
      entry = history->segments.erase(entry);
    } else {
      children[segment.parent].push_back(id);
    }
  }
  for (const auto& [id, heirs] : children) {
    if (id == SegmentId::kNone || wanted.contains(id) || heirs.size() > 1) continue;
    const Segment& dropped = history->segments.at(id);
    Segment& heir = history->segments.at(heirs[0]);
    if (dropped.parent == SegmentId::kNone &&
        !WorthABase(heir.changes.size(), dropped.changes.size())) {
      continue;
    }
    heir = {dropped.parent, (QuadSum(dropped.changes) += heir.changes).Evaluate()};
    history->segments.erase(id);
  }
}

}  // namespace

const Version* VersionHistory::Find(std::string_view name) const {
  const auto found = std::ranges::find(versions, name, &Version::name);
  return found == versions.end() ? nullptr : &*found;
}

uint64_t VersionHistory::bytes() const {
  uint64_t bytes = 0;
  for (const auto& [id, segment] : segments)
    bytes += segment.changes.added.bytes().size() + segment.changes.removed.bytes().size();
  return bytes;
}

QuadSum VersionHistory::Sum(SegmentId segment) const {
  QuadSum sum;
  for (; segment != SegmentId::kNone; segment = segments.at(segment).parent) {
    sum += segments.at(segment).changes;
  }
  return sum;
}

QuadSet VersionHistory::BaseOf(SegmentId segment) const {
  if (segment == SegmentId::kNone) return {};
  while (segments.at(segment).parent != SegmentId::kNone) segment = segments.at(segment).parent;
  return segments.at(segment).changes.added;
}

LayerPtr VersionHistory::SetHead(LayerPtr state) {
  const SegmentId parent = AnchorOf(*this);
  Changes changes = (state->Sum() - Sum(parent)).Evaluate();
  const bool own_base = WorthABase(changes.size(), BaseOf(parent).size());
  state = StoreHead(std::move(state), parent, std::move(changes), own_base, this);
  Tidy(this);
  return state;
}

LayerPtr VersionHistory::AddVersion(LayerPtr state, Version version, ArchivePolicy policy) {
  const bool follows = policy == ArchivePolicy::kChanges && !versions.empty();
  const SegmentId parent = follows ? versions.back().segment : AnchorOf(*this);
  Changes changes = (state->Sum() - Sum(parent)).Evaluate();
  const uint64_t to_replay = ChangesToReplay(*this, parent) + changes.size();
  const bool own_base = policy == ArchivePolicy::kCopies
                            ? to_replay > 0
                            : !follows && WorthABase(to_replay, BaseOf(parent).size());
  state = StoreHead(std::move(state), parent, std::move(changes), own_base, this);
  version.order = ++versions_named;
  version.quads = state->quads();
  version.segment = head;
  versions.push_back(std::move(version));
  Tidy(this);
  return state;
}

void VersionHistory::DropVersion(std::string_view name) {
  std::erase_if(versions, [&](const Version& version) { return version.name == name; });
  Tidy(this);
}

void VersionHistory::DropOtherStates() {
  std::set<SegmentId> wanted = {head};
  for (const Version& version : versions) wanted.insert(version.segment);
  std::map<SegmentId, Segment> kept;
  // What takes the place of each segment as a parent: for one that goes, its first wanted heir.
  std::map<SegmentId, SegmentId> stand_ins;
  for (const auto& [id, segment] : segments) {
    if (!wanted.contains(id)) continue;
    SegmentId parent = segment.parent;
    for (; parent != SegmentId::kNone && !stand_ins.contains(parent);
         parent = segments.at(parent).parent) {
      stand_ins[parent] = id;
    }
    if (parent != SegmentId::kNone) parent = stand_ins[parent];
    kept[id] =
        parent == segment.parent ? segment : Segment{parent, (Sum(id) - Sum(parent)).Evaluate()};
    stand_ins[id] = id;
  }
  segments = std::move(kept);
}

std::string TimeOf(const Version& version) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%E3SZ", absl::FromUnixMicros(version.unix_micros),
                          absl::UTCTimeZone());
}

absl::Status CheckNewVersion(std::string_view name, const VersionHistory& history) {
  if (history.Find(name) == nullptr) return CheckVersionName(name);
  return absl::AlreadyExistsError(absl::StrCat("there is a version \"", ToAbsl(name),
                                               "\" already; drop it, or choose another name"));
}

absl::Status NoSuchVersion(std::string_view name, const VersionHistory& history) {
  RETURN_IF_ERROR(CheckVersionName(name));
  return absl::NotFoundError(absl::StrCat(
      "there is no version \"", ToAbsl(name), "\"; ",
      history.versions.empty() ? "none has been named"
                               : "the latest is \"" + history.versions.back().name + "\""));
}

}  // namespace etesian
