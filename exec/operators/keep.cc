#include "exec/operators/keep.h"

#include <memory>
#include <optional>
#include <utility>

namespace etesian {
namespace {

class Keeping final : public Operator {
 public:
  Keeping(KeptRows::Entry entry, const SiteContext& context)
      : entry_(std::move(entry)), context_(context) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (entry_.rows == nullptr) return Flow::kEnd;
    if (!entry_.rows->complete()) return Flow::kWait;
    out->Reset(1, 1);
    out->set_rows(1);
    out->data(0)[0] = Id::Integer(entry_.rows->rows());
    context_.kept->Put(context_.query, context_.site, std::exchange(entry_, {}));
    return Flow::kRows;
  }

 private:
  KeptRows::Entry entry_;
  const SiteContext& context_;
};

class Forgotten final : public Operator {
 public:
  absl::StatusOr<Flow> Next(Batch*) override {
    return absl::UnavailableError("a shared result is no longer on its worker");
  }
};

}  // namespace

OperatorPtr MakeKeep(KeptRows::Entry entry, const SiteContext& context) {
  return std::make_unique<Keeping>(std::move(entry), context);
}

OperatorPtr MakeRecall(const RecallOp& recall, SharedCount taken, Columns columns,
                       const SiteContext& context) {
  const std::optional<KeptRows::Entry> entry = context.kept->Find(recall.kept, context.site);
  if (!entry || entry->columns.size() != recall.variables.size())
    return std::make_unique<Forgotten>();
  ColumnMap map = PositionsOf(columns, recall.variables);
  for (int& position : map) position = entry->columns[position];
  return MakeStoreReader(entry->rows, std::move(map), std::move(taken));
}

}  // namespace etesian
