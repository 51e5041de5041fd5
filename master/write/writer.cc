#include "master/write/writer.h"

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <variant>

#include "absl/strings/str_cat.h"
#include "master/query/warnings.h"
#include "master/write/quad_template.h"
#include "master/write/update.h"
#include "runtime/future.h"
#include "runtime/status_macros.h"
#include "sparql/foreign_vocabulary.h"

namespace etesian {
namespace {

// Adds to an error of reading the option that would get past it.
absl::StatusOr<LoadedQuads> WithAdvice(absl::StatusOr<LoadedQuads> loaded) {
  const absl::Status& error = loaded.status();
  if (absl::IsFailedPrecondition(error)) {
    return absl::InvalidArgumentError(
        absl::StrCat(error.message(),
                     "\nThat looks like a failed download, so nothing was replaced. To go ahead, "
                     "use --allow-empty, or allow-empty=true over HTTP."));
  }
  if (!LenientCouldSkip(error)) return loaded;
  return absl::Status(error.code(),
                      absl::StrCat(error.message(),
                                   "\nNothing was loaded. To skip bad statements, use --lenient, "
                                   "or lenient=true over HTTP."));
}

// It is asked before the writer lock is taken, as those that it waits for may want that.
uint64_t ExpectedBytes(const WriteRequest& request) {
  constexpr uint64_t kBytesPerByteOfText = 16;
  constexpr uint64_t kForBuffersOfLoad = 32 << 20;
  if (const auto* update = std::get_if<UpdateRequest>(&request))
    return kBytesPerByteOfText * update->text.size();
  const auto* load = std::get_if<LoadRequest>(&request);
  if (load == nullptr || load->sources.empty()) return 0;
  return load->text_bytes ? kBytesPerByteOfText * *load->text_bytes : kForBuffersOfLoad;
}

std::function<bool()> VersionExists(const Transaction& transaction, const std::string& name) {
  return [&] { return transaction.start().history->Find(name) != nullptr; };
}

class BackgroundWrite final : public PendingWrite {
 public:
  explicit BackgroundWrite(StopSource stop) : stop_(std::move(stop)) {}
  ~BackgroundWrite() override { stop_.Stop(absl::CancelledError("the client has gone")); }

  std::optional<absl::StatusOr<WriteReport>> Outcome() override { return outcome->Get(); }
  void NotifyWhenReady(std::function<void()> ready) override {
    outcome->NotifyWhenReady(std::move(ready));
  }

  const std::shared_ptr<Future<WriteReport>> outcome = std::make_shared<Future<WriteReport>>();

 private:
  const StopSource stop_;
};

}  // namespace

absl::StatusOr<AdmittedRequest> Writer::Admit(const WriteRequest& write) {
  if (const auto* update = std::get_if<UpdateRequest>(&write))
    return admission_.Admit(RequestKind::kUpdate, update->text, update->timeout_seconds);
  if (std::holds_alternative<CompactRequest>(write))
    return admission_.Admit(RequestKind::kLoad, "a compaction");
  return admission_.Admit(RequestKind::kLoad, std::holds_alternative<LoadRequest>(write)
                                                  ? "a load"
                                                  : "a change of versions");
}

absl::StatusOr<std::unique_ptr<PendingWrite>> Writer::Start(WriteRequest write) {
  ASSIGN_OR_RETURN(AdmittedRequest admitted, Admit(write));
  auto pending = std::make_unique<BackgroundWrite>(admitted->stop);
  const bool started = background_.Run([this, outcome = pending->outcome,
                                        request =
                                            std::make_shared<AdmittedRequest>(std::move(admitted)),
                                        write = std::make_shared<WriteRequest>(std::move(write))] {
    absl::StatusOr<WriteReport> report = Transact(request->context(), std::move(*write));
    request->End(report.status(), report.ok() ? report->commit.added + report->commit.removed : 0);
    outcome->Set(std::move(report));
  });
  if (!started) return Stopping();
  return pending;
}

absl::StatusOr<WriteReport> Writer::Transact(const RequestPtr& context, WriteRequest request) {
  if (const auto* compact = std::get_if<CompactRequest>(&request))
    return Compact(*context, *compact);
  const MemoryScope scope(context->memory);
  RETURN_IF_ERROR(context->memory->AwaitTurn(ExpectedBytes(request)));
  const bool is_update = std::holds_alternative<UpdateRequest>(request);
  Transaction transaction(
      store_, context->stop,
      is_update ? context->memory->NewSibling(PoolKind::kData) : context->memory);
  WriteReport report;
  if (absl::Status refusal = Prepare(context, std::move(request), transaction, &report);
      !refusal.ok()) {
    RETURN_IF_ERROR(transaction.Abandon());
    return refusal;
  }
  ASSIGN_OR_RETURN(report.commit, transaction.Commit());
  return report;
}

absl::Status Writer::Prepare(const RequestPtr& context, WriteRequest request,
                             Transaction& transaction, WriteReport* report) {
  if (const auto* update = std::get_if<UpdateRequest>(&request)) {
    const auto begin = [&] { return Begin(transaction, update->precondition); };
    ASSIGN_OR_RETURN(report->warnings, RunUpdate({options_, catalog_, runner_, services_, context,
                                                  store_.state()->head, begin},
                                                 *update, transaction));
    return absl::OkStatus();
  }
  if (auto* load = std::get_if<LoadRequest>(&request))
    return Load(*context, std::move(*load), transaction, report);
  if (const auto* naming = std::get_if<NameVersionRequest>(&request)) {
    RETURN_IF_ERROR(
        Begin(transaction, naming->precondition, VersionExists(transaction, naming->name)));
    return transaction.NameVersion(naming->name);
  }
  const auto& drop = std::get<DropVersionRequest>(request);
  RETURN_IF_ERROR(Begin(transaction, drop.precondition, VersionExists(transaction, drop.name)));
  return transaction.DropVersion(drop.name);
}

absl::StatusOr<WriteReport> Writer::Compact(const RequestContext& context,
                                            const CompactRequest& request) {
  RETURN_IF_ERROR(request.precondition.Check(FactsOf(*store_.state())));
  WriteReport report;
  ASSIGN_OR_RETURN(report.freed_terms, maintenance_.Compact(Compaction::kThorough, context.stop));
  report.commit.commit = store_.state()->commit;
  RETURN_IF_ERROR(store_.AwaitOldReaders(context.stop));
  return report;
}

Precondition::Facts Writer::FactsOf(const StoreState& state) const {
  return {state.commit, std::max(started_, absl::FromUnixMicros(state.unix_micros))};
}

absl::Status Writer::Begin(Transaction& transaction, const Precondition& condition,
                           const std::function<bool()>& target_exists) {
  RETURN_IF_ERROR(transaction.Begin());
  Precondition::Facts facts = FactsOf(transaction.start());
  facts.target_exists = !target_exists || target_exists();
  return condition.Check(facts);
}

absl::Status Writer::Load(const RequestContext& context, LoadRequest request,
                          Transaction& transaction, WriteReport* report) {
  // A slip in a name should not cost a load.
  if (!request.version.empty())
    RETURN_IF_ERROR(CheckNewVersion(request.version, *store_.state()->history));
  std::optional<Id> graph;
  if (request.graph) {
    ASSIGN_OR_RETURN(
        graph,
        StoredId(request.graph->empty() ? TermView() : TermView::Iri(*request.graph), transaction));
  }
  for (const LoadSource& source : request.sources) {
    if (!source.graph.empty())
      RETURN_IF_ERROR(StoredId(TermView::Iri(source.graph), transaction).status());
  }
  const StopHandle stop_handle = request.on_stop ? context.stop.OnStop(request.on_stop) : nullptr;
  if (request.patch && request.replace)
    return absl::InvalidArgumentError("a patch changes what is there, and cannot replace it");
  ASSIGN_OR_RETURN(
      LoadedQuads loaded,
      request.patch ? transaction.ReadPatch(std::move(request.sources))
                    : WithAdvice(transaction.Read(std::move(request.sources), runner_.threads())));
  if (auto all = request.omissions->TakeStatements(); !all.empty())
    loaded.skipped.examples = std::move(all);
  report->warnings = request.omissions->WarningsOfFiles();
  report->load = {loaded.statements, loaded.documents, std::move(loaded.skipped)};
  const auto names_others = [&](const QuadSet& quads) {
    return graph && quads.graphs().size() > quads.graphs().count(*graph);
  };
  if (names_others(loaded.quads) || names_others(loaded.deleted)) {
    return absl::InvalidArgumentError(
        "the data names other graphs than the one that it was sent to; send it to the whole "
        "dataset");
  }
  const auto graph_exists = [&] {
    return !graph || !graph->bound() || transaction.head().QuadsIn(*graph) > 0;
  };
  RETURN_IF_ERROR(Begin(transaction, request.precondition, graph_exists));
  report->graph_existed = graph_exists();
  if (request.replace) {
    transaction.Replace(graph, std::move(loaded.quads));
  } else {
    transaction.Update(loaded.deleted, loaded.quads);
  }
  report->graph_exists = graph_exists();
  if (request.graph && !report->graph_existed &&
      sparql::FindForeign(*request.graph, sparql::IriRole::kGraph) != nullptr) {
    report->warnings.push_back(
        absl::StrCat("<", *request.graph,
                     "> means something to other stores, but is now an ordinary named "
                     "graph here; to load the default graph, use --default or ?default"));
  }
  // Whoever names a graph knows where the data is.
  if (!graph && !request.patch && !options_.union_default_graph) {
    if (auto warning = WarnOfEmptyDefaultGraph(transaction.head()))
      report->warnings.push_back(*std::move(warning));
  }
  transaction.NoteFiles(std::move(request.files));
  return request.version.empty() ? absl::OkStatus()
                                 : transaction.NameVersion(std::move(request.version));
}

}  // namespace etesian
