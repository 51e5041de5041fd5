#include "index/quad_block.h"

#include "index/packed_ids.h"

namespace etesian {

QuadBlock QuadBlock::Pack(Id predicate, const QuadRun& run) {
  QuadBlock block{.predicate = predicate, .quads = static_cast<uint32_t>(run.subjects.size())};
  for (const auto* column : {&run.subjects, &run.objects, &run.graphs}) {
    PackIds(*column, &block.columns);
  }
  block.columns.shrink_to_fit();
  return block;
}

absl::Status QuadBlock::Unpack(QuadRun* run) const {
  if (quads > kMaxQuads) return absl::DataLossError("a block holds too many quads");
  std::string_view rest = columns;
  for (auto* column : {&run->subjects, &run->objects, &run->graphs}) {
    column->resize(quads);
    if (!UnpackIds(&rest, *column)) return absl::DataLossError("a block of quads is cut short");
  }
  return absl::OkStatus();
}

}  // namespace etesian
