#include "exec/expression/ranked_extreme.h"

#include <numeric>
#include <utility>
#include <vector>

#include "index/text_order.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

class RankedExtreme final : public Accumulator {
 public:
  RankedExtreme(bool maximum, std::unique_ptr<Accumulator> by_value,
                const ExpressionContext& context)
      : flip_(maximum ? 0 : ~uint32_t{0}), by_value_(std::move(by_value)), context_(context) {}

  void Resize(size_t count) override { by_value_->Resize(groups_ = count); }

  absl::Status Add(std::span<const uint32_t> groups, std::span<const Id> values) override {
    // Only ranks of one order compare, so the first is kept.
    if (auto latest = context_.OrderFor(values); order_ == nullptr) order_ = std::move(latest);
    if (order_ == nullptr) return AddByValue(groups, values);
    best_.resize(groups_);
    order_->RanksOf(values, &ranks_);
    other_groups_.clear();
    others_.clear();
    for (size_t i = 0; i < values.size(); ++i) {
      if (ranks_[i] == TextOrder::kUnranked) {
        other_groups_.push_back(groups[i]);
        others_.push_back(values[i]);
      } else if (Best& best = best_[groups[i]]; (ranks_[i] ^ flip_) >= best.score) {
        best = {values[i], ranks_[i] ^ flip_};
      }
    }
    return AddByValue(other_groups_, others_);
  }

  absl::Status Finish(size_t first, std::span<Id> out) override {
    if (order_ == nullptr) return by_value_->Finish(first, out);
    best_.resize(groups_);
    for (size_t i = 0; i < out.size(); ++i) out[i] = best_[first + i].id;
    if (!any_by_value_) return absl::OkStatus();
    other_groups_.resize(out.size());
    std::iota(other_groups_.begin(), other_groups_.end(), first);
    RETURN_IF_ERROR(by_value_->Add(other_groups_, out));
    return by_value_->Finish(first, out);
  }

 private:
  struct Best {
    Id id = Id::None();
    uint32_t score = 0;
  };

  absl::Status AddByValue(std::span<const uint32_t> groups, std::span<const Id> values) {
    any_by_value_ |= !values.empty();
    return by_value_->Add(groups, values);
  }

  const uint32_t flip_;  // Turns a rank into a score, of which the greatest wins.
  const std::unique_ptr<Accumulator> by_value_;
  const ExpressionContext& context_;
  std::shared_ptr<const TextOrder> order_;
  size_t groups_ = 0;
  bool any_by_value_ = false;
  std::vector<Best> best_;
  std::vector<uint32_t> ranks_;
  std::vector<uint32_t> other_groups_;
  std::vector<Id> others_;
};

}  // namespace

std::unique_ptr<Accumulator> MakeRankedExtreme(bool maximum, std::unique_ptr<Accumulator> by_value,
                                               const ExpressionContext& context) {
  return std::make_unique<RankedExtreme>(maximum, std::move(by_value), context);
}

}  // namespace etesian
