#include "store/quads/shard_blocks.h"

#include <algorithm>
#include <iterator>
#include <string>
#include <utility>
#include <vector>

#include "index/predicate_blocks.h"
#include "runtime/memory/huge_pages.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian {

absl::Status ForEachBlock(const QuadSet& set, const Placement& placement,
                          std::optional<ShardId> only, BlockVisitor visit) {
  // Few enough that the ids of a block lie close together, and so pack well.
  constexpr size_t kQuadsPerBlock = QuadBlock::kMaxQuads / 8;
  constexpr size_t kMostQuadsHeld = 1 << 20;
  std::vector<QuadRun> runs(only ? 1 : placement.shards());
  const size_t most = std::min(kQuadsPerBlock, kMostQuadsHeld / runs.size());
  std::vector<uint32_t> begun;  // The runs that have had a quad of `predicate`.
  Id predicate{};
  const auto close = [&](uint32_t number) {
    if (runs[number].subjects.empty()) return absl::OkStatus();
    QuadBlock block = QuadBlock::Pack(predicate, runs[number]);
    runs[number].Clear();
    return visit(only.value_or(ShardId{number}), std::move(block));
  };
  const auto close_all = [&] {
    for (const uint32_t number : begun) RETURN_IF_ERROR(close(number));
    begun.clear();
    return absl::OkStatus();
  };
  for (QuadSet::Reader reader(set); !reader.done(); reader.Next()) {
    const IdQuad& quad = reader.quad();
    const ShardId shard = placement.ShardOf(quad.subject);
    if (only && shard != *only) continue;
    if (quad.predicate != predicate) RETURN_IF_ERROR(close_all());
    predicate = quad.predicate;
    const uint32_t number = only ? 0 : Number(shard);
    QuadRun& run = runs[number];
    if (run.subjects.empty()) begun.push_back(number);
    run.Add(quad.subject, quad.object, quad.graph);
    if (run.subjects.size() == most) RETURN_IF_ERROR(close(number));
  }
  return close_all();
}

std::vector<QuadBlock> BlocksOf(const QuadSet& set, const Placement& placement, ShardId shard) {
  std::vector<QuadBlock> blocks;
  ForEachBlock(set, placement, shard, [&](ShardId, QuadBlock block) {
    blocks.push_back(std::move(block));
    return absl::OkStatus();
  }).IgnoreError();
  return blocks;
}

uint64_t BlockBuilder::MoveTo(std::vector<QuadBlock>* blocks) {
  std::move(blocks_.begin(), blocks_.end(), std::back_inserter(*blocks));
  for (const auto& [predicate, run] : open_) {
    if (!run.subjects.empty()) blocks->push_back(QuadBlock::Pack(predicate, run));
  }
  blocks_.clear();
  open_.clear();
  return std::exchange(quads_, 0);
}

absl::StatusOr<QuadSet> SetOf(std::vector<QuadBlock> blocks, uint32_t threads) {
  const std::vector<PredicateBlocks> predicates = ByPredicate(blocks);
  std::vector<absl::StatusOr<std::string>> pieces(predicates.size());
  ForEachLargestFirst(predicates, threads, [&](size_t number, std::vector<Edge>& edges) {
    std::vector<Id> graphs;
    if (absl::Status status = predicates[number].Sort(&edges, &graphs); !status.ok()) {
      pieces[number] = std::move(status);
      return;
    }
    QuadSet::Builder builder;
    builder.Reserve(edges.size());
    for (size_t i = 0; i < edges.size(); ++i) {
      builder.Add({predicates[number].predicate, edges[i].key, edges[i].value,
                   graphs.empty() ? Id::None() : graphs[i]});
    }
    pieces[number] = std::move(builder).TakeBytes();
  });
  blocks.clear();
  size_t size = 0;
  for (const auto& piece : pieces) {
    RETURN_IF_ERROR(piece.status());
    size += piece->size();
  }
  const StoredDataScope stored;
  std::string bytes;
  bytes.reserve(size);
  AdviseHugePages(bytes.data(), size);
  for (auto& piece : pieces) bytes += std::exchange(*piece, {});
  return QuadSet::FromBytes(SharedBytes::Of(std::move(bytes)));
}

}  // namespace etesian
