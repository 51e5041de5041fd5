#include "store/quads/shard_blocks.h"

#include <algorithm>
#include <iterator>
#include <string>
#include <utility>
#include <vector>

#include "index/predicate_blocks.h"
#include "runtime/memory/huge_pages.h"
#include "runtime/status_macros.h"

namespace etesian {

std::vector<QuadBlock> BlocksOf(const QuadSet& set, const Placement& placement, ShardId shard) {
  // Few enough that the ids of a block lie close together, and so pack well.
  constexpr size_t kQuadsPerBlock = QuadBlock::kMaxQuads / 8;
  std::vector<QuadBlock> blocks;
  Id predicate{};
  QuadRun run;
  const auto close = [&] {
    if (!run.subjects.empty()) blocks.push_back(QuadBlock::Pack(predicate, run));
    run.Clear();
  };
  for (QuadSet::Reader reader(set); !reader.done(); reader.Next()) {
    const IdQuad& quad = reader.quad();
    if (placement.ShardOf(quad.subject) != shard) continue;
    if (quad.predicate != predicate || run.subjects.size() == kQuadsPerBlock) close();
    predicate = quad.predicate;
    run.Add(quad.subject, quad.object, quad.graph);
  }
  close();
  return blocks;
}

uint64_t BlockBuilder::MoveTo(std::vector<QuadBlock>* blocks) {
  std::move(blocks_.begin(), blocks_.end(), std::back_inserter(*blocks));
  for (const auto& [predicate, run] : open_) {
    if (!run.subjects.empty()) blocks->push_back(QuadBlock::Pack(predicate, run));
  }
  return quads_;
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
  std::string bytes;
  bytes.reserve(size);
  AdviseHugePages(bytes.data(), size);
  for (auto& piece : pieces) bytes += std::exchange(*piece, {});
  return QuadSet::FromBytes(SharedBytes::Of(std::move(bytes)));
}

}  // namespace etesian
