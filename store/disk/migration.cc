#include "store/disk/migration.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace etesian {
namespace {

// Only objects change, so only the quads of one subject and predicate change places.
QuadSet WithObjectsReplaced(const QuadSet& quads, const std::vector<Id>& by_literal) {
  QuadSet::Builder replaced;
  std::vector<IdQuad> run;
  for (QuadSet::Reader reader(quads); !reader.done();) {
    IdQuad& quad = run.emplace_back(reader.quad());
    if (quad.object.kind() == IdKind::kLiteral) quad.object = by_literal[quad.object.payload()];
    reader.Next();
    if (!reader.done() && reader.quad().subject == quad.subject &&
        reader.quad().predicate == quad.predicate) {
      continue;
    }
    std::ranges::sort(run);
    for (const IdQuad& each : run) replaced.Add(each);
    run.clear();
  }
  return std::move(replaced).Finish();
}

}  // namespace

VersionHistory WithValuesInlined(VersionHistory history, const Dictionary& dictionary) {
  std::vector<Id> by_literal(dictionary.watermark().literals);
  for (uint64_t position = 0; position < by_literal.size(); ++position) {
    const Id id(IdKind::kLiteral, position);
    by_literal[position] = InlineId(dictionary.Get(id).view()).value_or(id);
  }
  for (auto& [id, segment] : history.segments) {
    for (QuadSet* set : {&segment.changes.added, &segment.changes.removed})
      *set = WithObjectsReplaced(*set, by_literal);
  }
  return history;
}

}  // namespace etesian
