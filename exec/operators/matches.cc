#include "exec/operators/matches.h"

namespace etesian {
namespace {

int FirstPlaceOf(Var variable, const QuadPattern& pattern) {
  for (size_t place = 0; place < kQuadPositions; ++place) {
    if (pattern.slots[place].variable == variable) return static_cast<int>(place);
  }
  return kNoColumn;
}

}  // namespace

Matches::Matches(const QuadPattern& pattern, Columns wanted) : pattern_(pattern) {
  for (int place = 0; place < static_cast<int>(kQuadPositions); ++place) {
    const std::optional<Var> variable = pattern.slots[place].variable;
    if (!variable) continue;
    read_[place] = PositionOf(*variable, wanted) != kNoColumn || place == kGraph;
    const int first = FirstPlaceOf(*variable, pattern);
    if (first == place) continue;
    must_agree_.emplace_back(first, place);
    read_[first] = read_[place] = true;
  }
}

ColumnMap Matches::PositionsOf(Columns columns) const {
  ColumnMap map;
  for (const Var variable : columns) map.push_back(FirstPlaceOf(variable, pattern_));
  return map;
}

void Matches::Append(const EdgeRange& range) {
  QuadColumns columns{};
  for (size_t place = 0; place < kQuadPositions; ++place) {
    if (read_[place]) columns[place] = quads_.data(place) + quads_.rows();
  }
  quads_.set_rows(quads_.rows() + range.Read(pattern_.graphs, columns));
}

}  // namespace etesian
