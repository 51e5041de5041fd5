#include "store/quads/shard_file.h"

#include <string>
#include <utility>

#include "runtime/status_macros.h"
#include "store/checksum.h"

namespace etesian {

absl::StatusOr<ShardFile> ShardFile::Cut(const QuadSet& set, const Placement& placement,
                                         std::unique_ptr<SpillFile> file) {
  ShardFile cut;
  cut.shards_.resize(placement.shards());
  const auto append = [&](ShardId shard, const QuadBlock& block) {
    ASSIGN_OR_RETURN(const uint64_t offset, file->Append(block.columns));
    cut.shards_[Number(shard)].push_back({block.predicate, block.quads,
                                          static_cast<uint32_t>(block.columns.size()), offset,
                                          Checksum::Of(block.columns)});
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(etesian::ForEachBlock(set, placement, std::nullopt, append));
  cut.file_ = std::move(file);
  return cut;
}

absl::Status ShardFile::ForEachBlock(ShardId shard, BlockVisitor visit) const {
  for (const Extent& extent : shards_[Number(shard)]) {
    QuadBlock block{extent.predicate, extent.quads, std::string(extent.bytes, '\0')};
    if (!file_->Read(extent.offset, block.columns).ok() ||
        Checksum::Of(block.columns) != extent.checksum)
      return absl::DataLossError("the master's disk has not kept a copy of a shard");
    RETURN_IF_ERROR(visit(shard, std::move(block)));
  }
  return absl::OkStatus();
}

}  // namespace etesian
