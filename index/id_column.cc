#include "index/id_column.h"

#include <algorithm>

#include "index/kernels.h"

namespace etesian {

void IdColumn::Copy(size_t begin, size_t end, Id* out) const {
  if (!narrow_) {
    std::copy(ids_.data() + begin, ids_.data() + end, out);
    return;
  }
  WidenIds(halves(begin, end), base_, out);
}

void IdColumn::Gather(std::span<const uint32_t> positions, Id* out) const {
  if (!narrow_) {
    for (const uint32_t position : positions) *out++ = ids_[position];
    return;
  }
  const uint64_t base = base_;
  const uint32_t* halves = halves_.data();
  for (const uint32_t position : positions) *out++ = Id::FromBits(base | halves[position]);
}

}  // namespace etesian
