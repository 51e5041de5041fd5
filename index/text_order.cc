#include "index/text_order.h"

#include <algorithm>
#include <string_view>
#include <utility>

#include "index/term_ranks.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// Sorting prose would hold all of it at once, and few queries order by it.
absl::Status KeepShortStrings(std::vector<Id>* ids, TermResolver& terms, const StopToken& stop) {
  constexpr size_t kTooLong = 256;
  constexpr size_t kIdsAtOnce = 256;
  TermColumn column;
  size_t kept = 0;
  for (size_t begin = 0; begin < ids->size(); begin += kIdsAtOnce) {
    const size_t count = std::min(kIdsAtOnce, ids->size() - begin);
    RETURN_IF_ERROR(stop.Check());
    RETURN_IF_ERROR(terms.Resolve(std::span(*ids).subspan(begin, count), &column));
    for (size_t i = 0; i < count; ++i) {
      if (RankOfText(column.terms[i]) && column.terms[i].text.size() < kTooLong)
        (*ids)[kept++] = (*ids)[begin + i];
    }
  }
  ids->resize(kept);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<TextOrder> TextOrder::Build(IdKind kind, std::vector<Id> ids, TermResolver& terms,
                                           const StopToken& stop) {
  if (kind == IdKind::kLiteral) RETURN_IF_ERROR(KeepShortStrings(&ids, terms, stop));
  if (ids.size() >= kUnranked) return absl::ResourceExhaustedError("too many terms to rank");
  ASSIGN_OR_RETURN(const std::vector<uint32_t> ranks,
                   RankTerms(ids, AppendSortKey, {}, terms, stop));
  std::vector<Id> fences((ids.size() + kRanksPerFence - 1) / kRanksPerFence, Id::None());
  for (size_t i = 0; i < ids.size(); ++i) {
    if (ranks[i] % kRanksPerFence == 0) fences[ranks[i] / kRanksPerFence] = ids[i];
  }
  TermColumn column;
  RETURN_IF_ERROR(terms.Resolve(fences, &column));

  TextOrder order;
  order.kind_ = Id(kind, 0).term_kind();
  order.ids_ = KeyIndex(ids);
  ResizeLasting(ranks.size() + 1, &order.ranks_);
  *std::ranges::copy(ranks, order.ranks_.begin()).out = kUnranked;
  for (const TermView& term : column.terms) order.fences_.emplace_back(term.text);
  RETURN_IF_ERROR(CheckMemory());
  return order;
}

void TextOrder::RanksOf(std::span<const Id> ids, std::vector<uint32_t>* ranks) const {
  ranks->resize(ids.size());
  ids_.FindAll(ids, ranks->data());
  const uint32_t* const by_position = ranks_.data();
  const uint32_t absent = size();
  for (uint32_t& rank : *ranks) rank = by_position[std::min(rank, absent)];
}

void TextOrder::Select(std::span<const Id> ids, const TextRange& range,
                       std::vector<uint32_t>* rows) const {
  const auto fences_that = [&](auto test) -> uint64_t {
    return std::ranges::partition_point(fences_, test) - fences_.begin();
  };
  const uint64_t below = fences_that([&](const std::string& text) { return text < range.least; });
  const uint64_t not_above = fences_that([&](std::string_view text) {
    return !range.greatest || text.substr(0, range.greatest->size()) <= *range.greatest;
  });
  const uint64_t begin = (std::max<uint64_t>(below, 1) - 1) * kRanksPerFence;
  const uint64_t count = std::max(begin, not_above * kRanksPerFence) - begin;
  RanksOf(ids, rows);
  uint32_t* const out = rows->data();
  size_t kept = 0;
  for (uint32_t row = 0; row < ids.size(); ++row) {
    const uint32_t rank = out[row];
    out[kept] = row;
    kept += rank - begin < count || rank == kUnranked ? 1 : 0;
  }
  rows->resize(kept);
}

}  // namespace etesian
