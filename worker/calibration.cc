#include "worker/calibration.h"

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "exec/operators/hash_join.h"
#include "exec/operators/index_join.h"
#include "exec/operators/scan.h"
#include "runtime/memory/allocator.h"
#include "runtime/scheduler.h"
#include "runtime/task_group.h"

namespace etesian {
namespace {

constexpr size_t kRows = QuadBlock::kMaxQuads;
constexpr Id kLink(IdKind::kIri, 0);

// By the thread's own time, so that neither other workers starting on this machine nor queries
// count.
template <typename Action>
Duration TimePerRow(Action action) {
  Duration least = Duration::max();
  for (int attempt = 0; attempt < 3; ++attempt) {
    const Duration start = ThreadTime();
    action();
    least = std::min(least, ThreadTime() - start);
  }
  return least / kRows;
}

void Drain(const OperatorPtr& rows, RowBuffer* into = nullptr) {
  Batch batch;
  while (rows->Next(&batch).value_or(Flow::kEnd) == Flow::kRows) {
    if (into != nullptr) into->Append(batch);
  }
}

// Nodes with scattered ids, each linked to another at random.
absl::StatusOr<ShardIndex> SyntheticShard() {
  const auto node = [](uint64_t number) { return Id(IdKind::kIri, 1 + number * 24); };
  QuadRun run;
  for (size_t i = 0; i < kRows; ++i) {
    run.subjects.push_back(node(i));
    run.objects.push_back(node(Mix(i) % kRows));
    run.graphs.push_back(Id::None());
  }
  return ShardIndex::Build(std::array{QuadBlock::Pack(kLink, run)}, /*threads=*/1);
}

Rates Measure() {
  absl::StatusOr<ShardIndex> shard = SyntheticShard();
  if (!shard.ok()) return {};
  const auto view = std::make_shared<const ShardView>(*std::move(shard));
  const SiteContext context{.views = {&view, 1}};
  const auto link = [](Var from, Var to) {
    return QuadPattern{{Slot{from}, Slot{.constant = kLink}, Slot{to}}};
  };
  const std::array<Var, 2> xy = {Var{0}, Var{1}};
  const std::array<Var, 2> zy = {Var{2}, Var{1}};
  const std::array<Var, 2> yz = {Var{1}, Var{2}};
  const ScanOp scan{link(xy[0], xy[1])};
  const auto scanned = [&] {
    return Upstream{MakeScan(scan, xy, std::make_shared<ScanWork>(scan, xy, context)), xy};
  };

  const Duration reading = TimePerRow([&] { Drain(scanned().rows); });
  const QuadPattern backward = link(zy[0], zy[1]);
  const Duration looking_up =
      TimePerRow([&] { Drain(MakeIndexJoin(backward, scanned(), zy, context)); });
  std::shared_ptr<RowBuffer> table;
  const Duration building = TimePerRow([&] {
    table = std::make_shared<RowBuffer>(2, ColumnMap{0});
    Drain(scanned().rows, table.get());
    table->Seal().IgnoreError();  // It fails only for billions of rows.
  });
  const HashJoinOp join{.keys = {yz[0]}};
  const Duration probing =
      TimePerRow([&] { Drain(MakeHashJoin(join, scanned(), table, yz, yz, context)); });

  // Each join was fed by a scan. The floors guard against a coarse clock.
  const Duration row = std::max(reading, Duration(0.1));
  return {.scan = row,
          .lookup = std::max(looking_up - row, row),
          .build = std::max(building - row, row),
          .probe = std::max(probing - row, row)};
}

}  // namespace

const Rates& MeasuredRates() {
  // On another thread, so that the memory of the synthetic shard can be released at once.
  static const Rates rates = [] {
    Rates measured;
    TaskGroup().Run([&] {
      measured = Measure();
      ReleaseThreadMemory();
    });
    return measured;
  }();
  return rates;
}

}  // namespace etesian
