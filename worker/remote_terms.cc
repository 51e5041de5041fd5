#include "worker/remote_terms.h"

#include <algorithm>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "index/kernels.h"
#include "proto/cluster.pb.h"
#include "runtime/status_macros.h"
#include "transport/catalog_codec.h"
#include "worker/literal_table.h"

namespace etesian {
namespace {

absl::Status WrongCount() {
  return absl::DataLossError("the master answered for another number of terms");
}

class RemoteTerms final : public TermResolver {
 public:
  RemoteTerms(QueryId query, LiteralTables literals, std::shared_ptr<wire::CatalogClient> master)
      : query_(static_cast<uint64_t>(query)),
        literals_(std::move(literals)),
        master_(std::move(master)) {}

  absl::Status Resolve(std::span<const Id> ids, TermColumn* out) override {
    out->Clear();
    out->terms.resize(ids.size());
    // An id may be in several tables, so only the count of one tells that all were found.
    for (const auto& table : literals_) {
      if (table->GetAll(ids, out) == ids.size()) return absl::OkStatus();
    }
    std::vector<Id> missing;
    for (size_t i = 0; i < ids.size(); ++i) {
      if (ids[i].inlined()) {
        out->terms[i] = InlinedTerm(ids[i], out->arena.Allocate(kMaxInlinedText));
      } else if (out->terms[i].kind == TermKind::kNone) {
        missing.push_back(ids[i]);
      }
    }
    if (missing.empty()) return absl::OkStatus();

    SortIds(missing);
    missing.erase(std::unique(missing.begin(), missing.end()), missing.end());
    wire::ResolveRequest request;
    request.set_query(query_);
    wire::Encode(missing, request.mutable_ids());
    wire::Terms reply;
    RETURN_IF_ERROR(master_->Resolve(request, &reply));
    ASSIGN_OR_RETURN(const size_t count, wire::Validate(reply));
    if (count != missing.size()) return WrongCount();
    for (size_t i = 0; i < ids.size(); ++i) {
      if (!ids[i].bound() || out->terms[i].kind != TermKind::kNone) continue;
      out->terms[i] = out->arena.Copy(wire::TermAt(
          reply, std::lower_bound(missing.begin(), missing.end(), ids[i]) - missing.begin()));
    }
    return absl::OkStatus();
  }

  absl::Status Intern(std::span<const TermView> terms, std::span<Id> out) override {
    std::vector<TermView> missing;
    std::vector<size_t> positions;
    for (size_t i = 0; i < terms.size(); ++i) {
      if (const std::optional<Id> id = InlineId(terms[i])) {
        out[i] = *id;
      } else {
        missing.push_back(terms[i]);
        positions.push_back(i);
      }
    }
    if (missing.empty()) return absl::OkStatus();

    wire::InternRequest request;
    request.set_query(query_);
    RETURN_IF_ERROR(wire::Encode(missing, request.mutable_terms()));
    wire::Ids reply;
    RETURN_IF_ERROR(master_->Intern(request, &reply));
    ASSIGN_OR_RETURN(const std::vector<Id> ids, wire::Decode(reply));
    if (ids.size() != missing.size()) return WrongCount();
    for (size_t i = 0; i < ids.size(); ++i) out[positions[i]] = ids[i];
    return absl::OkStatus();
  }

  void FormsOf(std::span<const Id> ids, Id* out) const override {
    TermResolver::FormsOf(ids, out);
    for (size_t table = 0; table < literals_.size(); ++table)
      literals_[table]->FormsOf(ids, table * LiteralTable::kForms, out);
  }

 private:
  const uint64_t query_;
  const LiteralTables literals_;
  const std::shared_ptr<wire::CatalogClient> master_;
};

class ShardTerms final : public TextOrders::Source {
 public:
  ShardTerms(const IndexedLayer& base, LatestMaster master)
      : view_(base.view), literals_(base.literals), master_(std::move(master)) {}

  TextOrders::Census Count(IdKind kind) const override {
    const uint64_t count = PartOf(view_->base().subjects(), kind).size() +
                           PartOf(view_->base().objects(), kind).size();
    return {count, count};
  }

  absl::StatusOr<TextOrder> Build(IdKind kind, const StopToken& stop) const override {
    std::vector<Id> ids;
    for (const PredicateSets* nodes : {&view_->base().subjects(), &view_->base().objects()}) {
      const PositionSpan part = PartOf(*nodes, kind);
      ids.resize(ids.size() + part.size());
      nodes->nodes().keys().Copy(part.begin, part.end, ids.data() + ids.size() - part.size());
    }
    SortIds(ids);
    ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
    RemoteTerms terms(QueryId{0}, literals_, master_());
    return TextOrder::Build(kind, std::move(ids), terms, stop);
  }

 private:
  static PositionSpan PartOf(const PredicateSets& nodes, IdKind kind) {
    const AscendingIds& keys = nodes.nodes().keys();
    const Id next_kind(static_cast<IdKind>(static_cast<int>(kind) + 1), 0);
    return {keys.LowerBound(0, keys.size(), Id(kind, 0)),
            keys.LowerBound(0, keys.size(), next_kind)};
  }

  const std::shared_ptr<const ShardView> view_;
  const LiteralTables literals_;
  const LatestMaster master_;
};

}  // namespace

std::shared_ptr<TextOrders> MakeShardTextOrders(const IndexedLayer& base, LatestMaster master) {
  return std::make_shared<TextOrders>(std::make_unique<ShardTerms>(base, std::move(master)));
}

std::shared_ptr<TermResolver> MakeRemoteTerms(QueryId query, LiteralTables literals,
                                              std::shared_ptr<wire::CatalogClient> master) {
  return std::make_shared<RemoteTerms>(query, std::move(literals), std::move(master));
}

}  // namespace etesian
