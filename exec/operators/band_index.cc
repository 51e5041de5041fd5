#include "exec/operators/band_index.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <variant>

#include "rdf/xsd/datatype.h"

namespace etesian {
namespace {

constexpr uint32_t kLargestUnsorted = 16;
constexpr size_t kTermsAtOnce = 1 << 14;

}  // namespace

BandIndex::BandIndex(const Band& band, std::shared_ptr<const RowBuffer> table, Columns columns,
                     const SiteContext& context)
    : band_(band),
      table_(std::move(table)),
      column_(PositionOf(band.variable, columns)),
      context_(context) {}

BandIndex::Key BandIndex::KeyOf(const TermView& term, bool* is_float) {
  if (term.kind == TermKind::kNone) return {};
  // Triple terms may be equal though their texts differ.
  if (term.kind == TermKind::kTriple) return {Key::Kind::kOther};
  const xsd::Value value = term.kind == TermKind::kLiteral ? xsd::ValueOf(term) : xsd::Value();
  if (const auto* number = std::get_if<xsd::Number>(&value)) {
    *is_float |= number->type() == xsd::NumberType::kFloat;
    const double nearest = number->ToDouble();
    return std::isnan(nearest) ? Key{} : Key{Key::Kind::kNumber, nearest};
  }
  if (const auto* time = std::get_if<xsd::DateTime>(&value)) {
    return {!time->has_time()  ? Key::Kind::kDate
            : time->has_date() ? Key::Kind::kDateTime
                               : Key::Kind::kTime,
            static_cast<double>(time->Instant())};
  }
  if (const auto* truth = std::get_if<bool>(&value)) return {Key::Kind::kBoolean, *truth ? 1.0 : 0};
  const bool simple =
      term.kind == TermKind::kLiteral && term.datatype.empty() && term.language.empty();
  return {simple ? Key::Kind::kString : Key::Kind::kOther, 0, term.text};
}

absl::Status BandIndex::Build() {
  const std::span<const uint32_t> starts = table_->bucket_starts();
  const auto is_large = [](uint32_t begin, uint32_t end) { return end - begin > kLargestUnsorted; };
  if (std::ranges::adjacent_find(starts, is_large) != starts.end()) {
    const size_t rows = table_->rows().rows();
    const SpillableScope spillable;
    std::vector<Key> keys(rows);
    TermColumn terms;
    for (size_t begin = 0; begin < rows && column_ != kNoColumn; begin += kTermsAtOnce) {
      RETURN_IF_ERROR(context_.stop().Check());
      RETURN_IF_ERROR(context_.expressions.terms->Resolve(
          table_->rows().column(column_).subspan(begin, std::min(kTermsAtOnce, rows - begin)),
          &terms));
      for (size_t i = 0; i < terms.terms.size(); ++i) {
        Key& key = keys[begin + i] = KeyOf(terms.terms[i], &has_floats_);
        if (!key.text.empty()) key.text = texts_.Copy(key.text);
      }
    }
    positions_.resize(rows);
    std::iota(positions_.begin(), positions_.end(), 0);
    for (size_t i = 0; i + 1 < starts.size(); ++i) {
      if (!is_large(starts[i], starts[i + 1])) continue;
      RETURN_IF_ERROR(context_.stop().Check());
      std::stable_sort(positions_.begin() + starts[i], positions_.begin() + starts[i + 1],
                       [&](uint32_t a, uint32_t b) { return keys[a] < keys[b]; });
    }
    keys_.reserve(rows);
    for (const uint32_t position : positions_) keys_.push_back(keys[position]);
  }
  ready_.store(true, std::memory_order_release);
  return absl::OkStatus();
}

void BandIndex::Apply(const Band::Bound& bound, std::span<const TermColumn> terms, size_t row,
                      bool upper, Span* bucket) const {
  bool floats = has_floats_;
  Key limit;
  double magnitude = 0;
  const bool is_sum = bound.size() > 1 || bound[0].negated;
  for (size_t i = 0; i < bound.size(); ++i) {
    const Key key = KeyOf(terms[i].terms[row], &floats);
    if (key.kind == Key::Kind::kUnbound) {
      bucket->end = bucket->begin;
      return;
    }
    if (is_sum && key.kind != Key::Kind::kNumber) return;
    limit = {key.kind, limit.number + (bound[i].negated ? -key.number : key.number), key.text};
    magnitude += std::abs(key.number);
  }
  if (limit.kind == Key::Kind::kNumber && (is_sum || floats)) {
    // The condition rounds otherwise than this sum does, and a float may overflow or underflow.
    if (!(magnitude < 1e37)) return;
    const double slack = magnitude * bound.size() * (floats ? 0x1p-21 : 0x1p-50) + 1e-37;
    limit.number += upper ? slack : -slack;
  }
  // No comparison holds between two kinds, and the last kind knows only equality.
  const bool ordered = limit.kind != Key::Kind::kOther;
  const auto first = std::partition_point(
      keys_.begin() + bucket->begin, keys_.begin() + bucket->end,
      [&](const Key& key) { return upper && ordered ? key.kind < limit.kind : key < limit; });
  const auto last = std::partition_point(first, keys_.begin() + bucket->end, [&](const Key& key) {
    return !upper && ordered ? key.kind <= limit.kind : key <= limit;
  });
  *bucket = {static_cast<uint32_t>(first - keys_.begin()),
             static_cast<uint32_t>(last - keys_.begin())};
}

absl::Status BandIndex::Narrow(const Batch& left, Columns columns, std::span<Span> buckets) const {
  if (keys_.empty()) return absl::OkStatus();
  std::vector<uint32_t> rows;
  for (uint32_t row = 0; row < buckets.size(); ++row) {
    if (buckets[row].size() > kLargestUnsorted) rows.push_back(row);
  }
  std::vector<Id> ids(rows.size());
  for (const Band::Bound* bound : {&band_.lower, &band_.upper}) {
    if (bound->empty() || rows.empty()) continue;
    std::vector<TermColumn> terms(bound->size());
    for (size_t i = 0; i < terms.size(); ++i) {
      GatherColumn(left, PositionOf((*bound)[i].variable, columns), rows, ids.data());
      RETURN_IF_ERROR(context_.expressions.terms->Resolve(ids, &terms[i]));
    }
    for (size_t i = 0; i < rows.size(); ++i)
      Apply(*bound, terms, i, bound == &band_.upper, &buckets[rows[i]]);
  }
  return absl::OkStatus();
}

void BandIndex::ToPositions(std::span<uint32_t> places) const {
  if (positions_.empty()) return;
  for (uint32_t& place : places) place = positions_[place];
}

}  // namespace etesian
