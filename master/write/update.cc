#include "master/write/update.h"

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "master/federation/recorded_calls.h"
#include "master/query/warnings.h"
#include "master/write/load_access.h"
#include "master/write/quad_template.h"
#include "runtime/status_macros.h"
#include "sparql/foreign_vocabulary.h"
#include "sparql/parser.h"

namespace etesian {
namespace {

using sparql::GraphTarget;

// The quads of `data`'s named graphs whose triples `quads` has in the default graph.
QuadSet CopiesInNamedGraphs(const QuadSet& quads, const Layer& data) {
  std::vector<IdQuad> copies;
  if (data.QuadsIn(Id::None()) == data.quads()) return {};
  for (const Layer* layer = &data; layer != nullptr; layer = layer->below().get()) {
    QuadSet::Reader added(layer->changes().added);
    for (QuadSet::Reader triples(quads, Id::None()); !triples.done(); triples.Next()) {
      const IdQuad& triple = triples.quad();
      for (added.Seek(triple); !added.done(); added.Next()) {
        const IdQuad& quad = added.quad();
        if (IdQuad{quad.predicate, quad.subject, quad.object} != triple) break;
        if (quad.graph.bound()) copies.push_back(quad);
      }
    }
  }
  return data.EffectOf(QuadSet::Of(std::move(copies)), {}).removed;
}

// A graph exists while it has a quad. So creating one changes nothing, and dropping one that does
// not exist is no error; only within one request is a graph remembered as created.
class UpdateRun {
 public:
  UpdateRun(const UpdateContext& context, const UpdateRequest& request, Transaction& transaction)
      : context_(context),
        stop_(context.request->stop),
        request_(request),
        transaction_(transaction) {}

  absl::StatusOr<std::vector<std::string>> Run() {
    ASSIGN_OR_RETURN(update_, sparql::ParseUpdate(request_.text, request_.base_iri));
    RETURN_IF_ERROR(sparql::BindParameters(request_.parameters, &update_));
    RETURN_IF_ERROR(sparql::ResolveGraphAliases(&update_, [&](std::string_view iri) {
      const std::optional<Id> graph = transaction_.Find(TermView::Iri(iri));
      return graph && context_.latest->QuadsIn(*graph) > 0;
    }));
    // Whatever does not depend on the data comes first, and holds up no other writer.
    for (const sparql::UpdateOperation& operation : update_.operations) {
      ASSIGN_OR_RETURN(given_.emplace_back(), QuadsGivenBy(operation));
    }
    RETURN_IF_ERROR(ApplyToLatest());
    return Warnings();
  }

 private:
  // No endpoint is called under the writer lock. An update that needs a call runs again without the
  // lock. If another writer commits meanwhile, it runs once more under the lock, from the recorded
  // answers. That is enough unless the other commit has changed what it asks.
  absl::Status ApplyToLatest() {
    constexpr int kMostAttempts = 10;
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      RETURN_IF_ERROR(context_.begin());
      calls_->SetLive(nullptr);
      if (absl::Status status = ApplyAll(); !calls_->missed()) return status;
      transaction_.Unlock();
      calls_->SetLive(context_.services.NewCaller(stop_));
      RETURN_IF_ERROR(ApplyAll());
      ASSIGN_OR_RETURN(const bool unchanged, transaction_.Relock());
      if (unchanged) return absl::OkStatus();
    }
    return absl::UnavailableError(
        "other writes kept changing what the update asks of its SERVICE, and nothing was changed; "
        "try again");
  }

  absl::Status ApplyAll() {
    created_.clear();
    left_.clear();
    empty_default_graph_.reset();
    for (size_t i = 0; i < given_.size(); ++i) {
      RETURN_IF_ERROR(stop_.Check());
      RETURN_IF_ERROR(std::visit([&](const auto& operation) { return Apply(operation, given_[i]); },
                                 update_.operations[i]));
    }
    return absl::OkStatus();
  }

  std::vector<std::string> Warnings() const {
    std::vector<std::string> warnings;
    if (empty_default_graph_) warnings.push_back(*empty_default_graph_);
    // A later operation may have deleted them.
    if (const uint64_t left = transaction_.head().EffectOf(QuadSet::Of(left_), {}).removed.size()) {
      warnings.push_back(absl::StrCat(
          left, left == 1 ? " match in a named graph was" : " matches in named graphs were",
          " left, as a delete without GRAPH reaches only the unnamed graph; delete inside GRAPH "
          "?g { ... }, or start Etesian with --union-deletes"));
    }
    return warnings;
  }

  // Queries that see the union of all graphs would still find a triple that is deleted from the
  // unnamed one alone. Its copies in named graphs are deleted too, or else noted.
  void UpdateUnion(const QuadSet& deleted, const QuadSet& inserted) {
    const MasterOptions& options = context_.options;
    if (!options.union_default_graph) return transaction_.Update(deleted, inserted);
    const QuadSet copies = CopiesInNamedGraphs(deleted, transaction_.head());
    if (options.union_deletes) {
      transaction_.Update(copies, {});
    } else {
      // What the update puts back, there or in the default graph, was not meant to go.
      QuadSet::Reader as_triple(inserted);
      QuadSet::Reader as_quad(inserted);
      for (QuadSet::Reader copy(copies); !copy.done(); copy.Next()) {
        IdQuad triple = copy.quad();
        triple.graph = Id::None();
        if (!as_triple.Seek(triple) && !as_quad.Seek(copy.quad())) left_.push_back(copy.quad());
      }
    }
    transaction_.Update(deleted, inserted);
  }

  absl::StatusOr<QuadSet> QuadsGivenBy(const sparql::UpdateOperation& operation) {
    if (const auto* insert = std::get_if<sparql::InsertData>(&operation)) {
      return QuadsOfData(insert->quads, /*deleting=*/false, transaction_);
    }
    if (const auto* load = std::get_if<sparql::Load>(&operation)) {
      absl::StatusOr<QuadSet> quads = Read(*load);
      RETURN_IF_ERROR(stop_.Check());
      return load->silent ? quads.value_or(QuadSet()) : quads;
    }
    const auto* modify = std::get_if<sparql::Modify>(&operation);
    if (modify != nullptr && request_.dataset && (modify->with || modify->dataset)) {
      return absl::InvalidArgumentError(
          "the request gives the update's graphs, and so the update cannot have USING or WITH");
    }
    return QuadSet();
  }

  absl::StatusOr<QuadSet> Read(const sparql::Load& load) {
    RETURN_IF_ERROR(IdOf(load.destination).status());
    std::vector<LoadSource> sources(1);
    sources[0].graph = load.destination.iri;
    ASSIGN_OR_RETURN(sources[0].input,
                     OpenForLoad(load.source, context_.options.allowed_loads, stop_));
    ASSIGN_OR_RETURN(LoadedQuads loaded,
                     transaction_.Read(std::move(sources), context_.runner.threads()));
    return std::move(loaded.quads);
  }

  absl::StatusOr<Id> IdOf(const GraphTarget& graph) {
    if (graph.kind == GraphTarget::Kind::kDefault) return Id::None();
    return StoredId(TermView::Iri(graph.iri), transaction_);
  }

  bool Exists(Id graph) const {
    return !graph.bound() || created_.contains(graph) || transaction_.head().QuadsIn(graph) > 0;
  }

  // Of InsertData and Load.
  template <typename Operation>
  absl::Status Apply(const Operation&, const QuadSet& given) {
    transaction_.Update({}, given);
    return absl::OkStatus();
  }

  absl::Status Apply(const sparql::DeleteData& operation, const QuadSet&) {
    ASSIGN_OR_RETURN(const QuadSet quads,
                     QuadsOfData(operation.quads, /*deleting=*/true, transaction_));
    UpdateUnion(quads, {});
    return absl::OkStatus();
  }

  absl::Status Apply(const sparql::Modify& modify, const QuadSet&) {
    const StatePtr state = transaction_.UncommittedState();
    context_.catalog.AssignOwners(*state);
    QueryContext where = context_.runner.NewContext(context_.request, state);
    where.services = calls_;
    where.now_unix_micros = now_unix_micros_;
    if (modify.with) where.default_graph = where.terms->Intern(TermView::Iri(*modify.with));
    std::vector<Var> columns;
    QuadTemplate deleted(modify.deleted, /*deleting=*/true, &columns, *where.terms, transaction_);
    QuadTemplate inserted(modify.inserted, /*deleting=*/false, &columns, *where.terms,
                          transaction_);
    const sparql::Query query{.form = sparql::QueryForm::kConstruct,
                              .variables = modify.variables,
                              .dataset = request_.dataset ? request_.dataset : modify.dataset,
                              .pattern = modify.pattern};
    std::vector<sparql::QuadPattern> statements = modify.deleted;
    statements.insert(statements.end(), modify.inserted.begin(), modify.inserted.end());
    const ResultForm::Round round{query, columns, ResultForm::FacetsOf(statements, PlacesOf)};
    RETURN_IF_ERROR(context_.runner.ForEachSolution(where, round, [&](const Batch& solutions) {
      RETURN_IF_ERROR(deleted.Fill(solutions));
      return inserted.Fill(solutions);
    }));
    if (query.dataset || modify.with) {
      transaction_.Update(deleted.TakeQuads(), inserted.TakeQuads());
      return absl::OkStatus();
    }
    if (!context_.options.union_default_graph && !empty_default_graph_)
      empty_default_graph_ = WarnOfEmptyDefaultGraph(*state->head, *modify.pattern);
    UpdateUnion(deleted.TakeQuads(), inserted.TakeQuads());
    return absl::OkStatus();
  }

  absl::Status Apply(const sparql::ManageGraph& manage, const QuadSet&) {
    const bool drops = manage.action == sparql::ManageGraph::Action::kDrop;
    if (manage.target.kind == GraphTarget::Kind::kAll ||
        manage.target.kind == GraphTarget::Kind::kNamed) {
      const bool all = manage.target.kind == GraphTarget::Kind::kAll;
      transaction_.Retain(all ? QuadSet() : QuadsIn(Id::None()));
      if (drops) created_.clear();
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(const Id graph, IdOf(manage.target));
    if (manage.action != sparql::ManageGraph::Action::kCreate) {
      transaction_.Replace(graph, {});
    } else if (Exists(graph) && !manage.silent) {
      return absl::AlreadyExistsError(
          absl::StrCat("CREATE: the graph <", manage.target.iri, "> exists already"));
    }
    drops ? static_cast<void>(created_.erase(graph)) : static_cast<void>(created_.insert(graph));
    return absl::OkStatus();
  }

  absl::Status Apply(const sparql::TransferGraph& transfer, const QuadSet&) {
    using Action = sparql::TransferGraph::Action;
    ASSIGN_OR_RETURN(const Id source, IdOf(transfer.source));
    ASSIGN_OR_RETURN(const Id destination, IdOf(transfer.destination));
    if (source == destination) return absl::OkStatus();
    // Going on would let a slip in the name empty the destination.
    if (!Exists(source))
      return transfer.silent ? absl::OkStatus() : NoSuchGraph(transfer.source.iri);
    const QuadSet quads = QuadsIn(source);
    QuadSet::Builder copies;
    for (QuadSet::Reader reader(quads); !reader.done(); reader.Next()) {
      copies.Add(
          {reader.quad().predicate, reader.quad().subject, reader.quad().object, destination});
    }
    transaction_.Update(transfer.action == Action::kAdd ? QuadSet() : QuadsIn(destination),
                        std::move(copies).Finish());
    created_.insert(destination);
    if (transfer.action == Action::kMove) {
      transaction_.Update(quads, {});
      created_.erase(source);
    }
    return absl::OkStatus();
  }

  QuadSet QuadsIn(Id graph) const { return transaction_.head().Sum().Evaluate(graph).added; }

  const UpdateContext& context_;
  const StopToken& stop_;
  const UpdateRequest& request_;
  Transaction& transaction_;
  const int64_t now_unix_micros_ = absl::ToUnixMicros(absl::Now());
  sparql::Update update_;
  std::vector<QuadSet> given_;  // By each operation's own text or document.
  const std::shared_ptr<RecordedCalls> calls_ = std::make_shared<RecordedCalls>();
  absl::flat_hash_set<Id> created_;
  std::optional<std::string> empty_default_graph_;
  std::vector<IdQuad> left_;  // In named graphs, though deleted from the default graph.
};

}  // namespace

absl::StatusOr<std::vector<std::string>> RunUpdate(const UpdateContext& context,
                                                   const UpdateRequest& update,
                                                   Transaction& transaction) {
  return UpdateRun(context, update, transaction).Run();
}

}  // namespace etesian
