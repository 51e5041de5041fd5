#include "exec/operators/scan.h"

#include <algorithm>
#include <utility>

#include "exec/operators/index_keys.h"
#include "exec/operators/matches.h"
#include "index/shard_view.h"
#include "index/value_ranges.h"
#include "runtime/mutex.h"

namespace etesian {
namespace {

class Scan final : public Operator {
 public:
  Scan(const ScanOp& scan, Columns columns, std::shared_ptr<ScanWork> work)
      : work_(std::move(work)),
        matches_(scan.pattern, columns),
        map_(matches_.PositionsOf(columns)),
        graphs_(scan.pattern.graphs),
        direct_(!matches_.repeats_a_variable() && std::ranges::count(map_, kNoColumn) == 0) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (share_.span.size() == 0 && !work_->Take(&share_)) return Flow::kEnd;
    if (direct_ && work_->wants_only_keys(share_.backward) && share_.IsAllLive(graphs_)) {
      const EdgeRange range = share_.TakeFront(4 * work_->piece_size());
      out->Reset(1, range.span.size());
      out->set_rows(range.ReadKeys(out->data(0)));
      return Flow::kRows;
    }
    const EdgeRange range = share_.TakeFront(work_->piece_size());
    if (direct_) {
      out->Reset(map_.size(), range.span.size());
      QuadColumns into{};
      for (size_t column = 0; column < map_.size(); ++column)
        into[map_[column]] = out->data(column);
      out->set_rows(range.Read(graphs_, into));
      return Flow::kRows;
    }
    matches_.Reset(range.span.size());
    matches_.Append(range);
    const Batch& quads = matches_.quads();

    kept_.clear();
    for (uint32_t row = 0; row < quads.rows(); ++row) {
      if (matches_.IsConsistent(row)) kept_.push_back(row);
    }
    CopyRows(quads, map_, kept_, out);
    return Flow::kRows;
  }

  Boundary boundary() const override {
    return share_.span.size() > 0 ? Boundary::kNone : Boundary::kMorsel;
  }

 private:
  std::shared_ptr<ScanWork> work_;
  EdgeRange share_;
  Matches matches_;
  ColumnMap map_;
  const GraphSelection& graphs_;
  const bool direct_;  // Whether the edges can be read straight into the output.

  std::vector<uint32_t> kept_;
};

std::vector<EdgeRange> Narrowed(const std::vector<EdgeRange>& ranges, const ScanOp& scan) {
  const WantedValues& wanted = *scan.wanted;
  const ValueBounds bounds{xsd::ValueOf(wanted.least.view()), xsd::ValueOf(wanted.greatest.view())};
  std::vector<EdgeRange> narrowed;
  for (const EdgeRange& range : ranges) {
    if (range.backward != (wanted.place == kObject)) {
      narrowed.push_back(range);
    } else if (wanted.kind != TermKind::kNone) {
      KeepKind(range, wanted.kind, &narrowed);
    } else if (wanted.is_range()) {
      KeepWithin(range, bounds, &narrowed);
    } else {
      KeepExtremes(range, scan.pattern.graphs, wanted.lowest, wanted.highest, &narrowed);
    }
  }
  return narrowed;
}

// Without most edges whose keys `join` will drop.
std::vector<EdgeRange> Narrowed(const std::vector<EdgeRange>& ranges, const QuadPattern& scanned,
                                const ExistsJoinOp& join, const SiteContext& context) {
  const auto node_of = [](const QuadPattern& test) { return test.slots[GivenEnd(test)].variable; };
  const std::optional<Var> node = node_of(join.patterns[0]);
  std::vector<ShardView::Parts> tests;
  for (const QuadPattern& test : join.patterns) {
    if (node_of(test) != node) return ranges;
    tests.push_back(EdgesTestedBy(test, context));
  }
  std::vector<EdgeRange> narrowed;
  for (const EdgeRange& range : ranges) {
    // The bitmaps cover all keys, which only a long range is worth.
    if (scanned.slots[range.backward ? kObject : kSubject].variable == node &&
        range.span.size() > std::max<size_t>(2 * context.batch_rows, range.edges->size() / 4)) {
      KeepKeysThat(range, join.kind == JoinKind::kSemi, tests, context.batch_rows / 4, &narrowed);
    } else {
      narrowed.push_back(range);
    }
  }
  return narrowed;
}

}  // namespace

ScanWork::ScanWork(const ScanOp& scan, Columns columns, const SiteContext& context, bool repeats,
                   bool stable, std::span<const ExistsJoinOp* const> joins) {
  const auto& slots = scan.pattern.slots;
  // If only the objects are wanted, reading by object makes equal ones adjacent.
  const auto is_wanted = [&](const Slot& slot) {
    return slot.variable && PositionOf(*slot.variable, columns) != kNoColumn;
  };
  const bool only_objects = is_wanted(slots[kObject]) && !is_wanted(slots[kSubject]);
  const bool by_object = scan.wanted != nullptr ? scan.wanted->place == kObject : only_objects;
  context.ViewFor(scan.pattern)
      .Match({slots[kSubject].constant, slots[kPredicate].constant, slots[kObject].constant,
              &scan.pattern.graphs, Id::None(), by_object},
             &ranges_);
  if (scan.wanted != nullptr) ranges_ = Narrowed(ranges_, scan);
  for (const ExistsJoinOp* join : joins) ranges_ = Narrowed(ranges_, scan.pattern, *join, context);
  if (!repeats && columns.size() == 1 && (only_objects || is_wanted(slots[kSubject])))
    only_wanted_ = only_objects ? kObject : kSubject;
  for (const EdgeRange& range : ranges_) edges_ += range.span.size();
  left_ = edges_;
  // Few rows may still lead to much work, which several threads can share only in several pieces.
  piece_size_ = std::min(context.batch_rows, std::max<size_t>(64, edges_ / 16));
  // A long scan is taken in larger shares, or its threads would queue for the lock.
  share_size_ = std::clamp(edges_ / 256, piece_size_, 16 * piece_size_);
  first_share_size_ = stable ? std::min(share_size_, context.batch_rows / 4 + 1) : share_size_;
}

bool ScanWork::Take(EdgeRange* range) {
  const MutexLock lock(mutex_);
  if (next_ == ranges_.size()) return false;
  *range = ranges_[next_].TakeFront(std::clamp(edges_ - left_, first_share_size_, share_size_));
  left_ -= range->span.size();
  if (ranges_[next_].span.size() == 0) ++next_;
  return true;
}

OperatorPtr MakeScan(const ScanOp& scan, Columns columns, std::shared_ptr<ScanWork> work) {
  return std::make_unique<Scan>(scan, columns, std::move(work));
}

}  // namespace etesian
