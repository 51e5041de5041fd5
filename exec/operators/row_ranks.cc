#include "exec/operators/row_ranks.h"

#include <algorithm>
#include <bit>
#include <span>
#include <string>

#include "exec/rows/row_set.h"
#include "index/kernels.h"
#include "index/text_orders.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// Only distinct values are resolved and compared.
absl::StatusOr<std::vector<uint64_t>> RankByKeys(const Batch& rows, int column,
                                                 AppendKey append_key, RanksWanted wanted,
                                                 const SiteContext& context) {
  std::vector<uint32_t> numbers;
  std::vector<Id> ids;
  {
    RowSet distinct({column});
    RETURN_IF_ERROR(distinct.Insert(rows, &numbers, /*firsts=*/nullptr, context.stop()));
    ids.resize(distinct.size());
    for (size_t i = 0; i < ids.size(); ++i) ids[i] = distinct.At(i, 0);
  }
  ASSIGN_OR_RETURN(const std::vector<uint32_t> ranks,
                   RankTerms(ids, append_key, wanted, *context.expressions.terms, context.stop()));
  std::vector<uint64_t> by_row(numbers.size());
  for (size_t row = 0; row < by_row.size(); ++row) by_row[row] = ranks[numbers[row]];
  return by_row;
}

// How many of `ranked`, whose values are ids in order, come before each of `others`. The binary
// searches go in step, so that each step is one call for terms.
absl::StatusOr<std::vector<uint32_t>> PlacesAmong(std::span<const Edge> ranked,
                                                  std::span<const Id> others,
                                                  const SiteContext& context) {
  constexpr size_t kSearchesAtOnce = 1 << 10;
  TermResolver& terms = *context.expressions.terms;
  std::vector<uint32_t> places(others.size());
  TermColumn column;
  std::string key;
  for (size_t begin = 0; begin < others.size(); begin += kSearchesAtOnce) {
    const size_t count = std::min(kSearchesAtOnce, others.size() - begin);
    RETURN_IF_ERROR(context.stop().Check());
    RETURN_IF_ERROR(terms.Resolve(others.subspan(begin, count), &column));
    std::vector<std::string> sought(count);
    for (size_t i = 0; i < count; ++i) AppendSortKey(column.terms[i], &sought[i]);
    std::vector<Id> probes(count);
    for (size_t step = std::bit_floor(ranked.size()); step > 0; step /= 2) {
      const auto next = [&](size_t i) { return std::min(places[begin + i] + step, ranked.size()); };
      for (size_t i = 0; i < count; ++i) probes[i] = ranked[next(i) - 1].value;
      RETURN_IF_ERROR(terms.Resolve(probes, &column));
      for (size_t i = 0; i < count; ++i) {
        key.clear();
        AppendSortKey(column.terms[i], &key);
        if (key < sought[i]) places[begin + i] = next(i);
      }
    }
  }
  return places;
}

// An unranked term takes the rank of the next term that has one, and its own among the unranked as
// the lower half. The result is empty if too many are unranked for that to pay.
absl::StatusOr<std::vector<uint64_t>> RankByOrder(std::span<const Id> ids, const TextOrder& order,
                                                  const SiteContext& context) {
  constexpr size_t kRowsPerSearch = 16;
  std::vector<uint32_t> ranks;
  order.RanksOf(ids, &ranks);
  std::vector<Id> others;
  for (size_t row = 0; row < ids.size(); ++row) {
    if (ranks[row] == TextOrder::kUnranked) others.push_back(ids[row]);
  }
  SortIds(others);
  others.erase(std::unique(others.begin(), others.end()), others.end());
  if (others.size() > 1 + ids.size() / kRowsPerSearch) return std::vector<uint64_t>();

  std::vector<Edge> ranked;
  for (size_t row = 0; row < ids.size() && !others.empty(); ++row) {
    if (ranks[row] != TextOrder::kUnranked)
      ranked.push_back({.value = ids[row], .key = Id::FromBits(ranks[row])});
  }
  SortEdges(ranked);
  ASSIGN_OR_RETURN(const std::vector<uint32_t> places, PlacesAmong(ranked, others, context));
  ASSIGN_OR_RETURN(
      const std::vector<uint32_t> among_others,
      RankTerms(others, AppendSortKey, {}, *context.expressions.terms, context.stop()));
  std::vector<uint64_t> by_row(ids.size());
  for (size_t row = 0; row < ids.size(); ++row) {
    by_row[row] = uint64_t{ranks[row]} << 32 | UINT32_MAX;
    if (ranks[row] != TextOrder::kUnranked) continue;
    const size_t other = std::ranges::lower_bound(others, ids[row]) - others.begin();
    const size_t place = places[other];
    const uint64_t next = place < ranked.size() ? ranked[place].key.bits() : order.size();
    by_row[row] = next << 32 | among_others[other];
  }
  return by_row;
}

}  // namespace

absl::StatusOr<std::vector<uint64_t>> RankRows(const Batch& rows, int column, AppendKey append_key,
                                               RanksWanted wanted, const SiteContext& context) {
  const std::span<const Id> ids = rows.column(column);
  if (const auto order =
          append_key == AppendSortKey ? context.expressions.OrderFor(ids) : nullptr) {
    ASSIGN_OR_RETURN(std::vector<uint64_t> ranks, RankByOrder(ids, *order, context));
    if (!ranks.empty()) return ranks;
  }
  return RankByKeys(rows, column, append_key, wanted, context);
}

}  // namespace etesian
