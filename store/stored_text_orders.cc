#include "store/stored_text_orders.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "runtime/status_macros.h"
#include "store/terms/query_terms.h"

namespace etesian {
namespace {

// The ids of uncommitted terms may be given out again, and so must have no rank.
class CommittedTerms final : public TextOrders::Source {
 public:
  explicit CommittedTerms(const Store& store) : store_(store) {}

  TextOrders::Census Count(IdKind kind) const override {
    const StatePtr state = store_.state();
    const uint64_t ever = state->terms.Of(Id(kind, 0).term_kind());
    return {std::min(ever, state->dictionary->size()), ever};
  }

  absl::StatusOr<TextOrder> Build(IdKind kind, const StopToken& stop) const override {
    StatePtr state = store_.state();
    const DictionaryPtr dictionary = state->dictionary;
    const Dictionary::Watermark watermark = std::exchange(state, nullptr)->terms;
    std::vector<Id> ids;
    for (Id id(kind, 0); id.payload() < watermark.Of(id.term_kind());
         id = Id(kind, id.payload() + 1)) {
      if (dictionary->Has(id)) ids.push_back(id);
    }
    // Ranks outlast the damage that a mapped file may come to, so they must not rest on any.
    RETURN_IF_ERROR(dictionary->Check(CheckLevel::kQuick));
    QueryTerms terms(dictionary, watermark);
    ASSIGN_OR_RETURN(TextOrder order, TextOrder::Build(kind, std::move(ids), terms, stop));
    RETURN_IF_ERROR(dictionary->Check(CheckLevel::kThorough));
    return order;
  }

 private:
  const Store& store_;
};

}  // namespace

std::shared_ptr<TextOrders> TextOrdersOf(const Store& store) {
  return std::make_shared<TextOrders>(std::make_unique<CommittedTerms>(store));
}

}  // namespace etesian
