#include "master/query/snapshots.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "runtime/status_macros.h"
#include "sparql/version_iris.h"

namespace etesian {
namespace {

// The triples of <urn:etesian:versions>.
std::vector<std::array<Id, 3>> CatalogueOf(const VersionHistory& history, QueryTerms& terms) {
  const auto iri = [&](std::string_view text) { return terms.Intern(TermView::Iri(text)); };
  const auto own = [&](const char* name) {
    return iri(std::string(sparql::kHistoryPrefix) + name);
  };
  std::vector<std::array<Id, 3>> triples;
  Id previous{};
  for (const Version& version : history.versions) {
    const Id node = iri(sparql::VersionIri(version.name));
    const Id time = terms.Intern(TermView::Typed(TimeOf(version), vocabulary::kXsdDateTime));
    triples.insert(triples.end(),
                   {{node, iri(vocabulary::kRdfType), own("Version")},
                    {node, own("name"), terms.Intern(TermView::String(version.name))},
                    {node, own("order"), Id::Integer(version.order)},
                    {node, own("time"), time},
                    {node, own("quads"), Id::Integer(version.quads)}});
    if (previous.bound()) triples.push_back({node, own("previous"), previous});
    previous = node;
  }
  return triples;
}

// Reads the quads themselves, as the dictionary, the statistics and the location index all outlast
// a deletion. Sets are sorted by predicate and subject, so it reads only quads that have those.
bool HasTriple(const Layer& top, Id subject, Id predicate, const GraphSelection& graphs) {
  std::vector<const Layer*> above;
  for (const Layer* layer = &top; layer != nullptr; layer = layer->below().get()) {
    std::vector<QuadSet::Reader> removed;
    removed.reserve(above.size());
    for (const Layer* later : above) removed.emplace_back(later->changes().removed);
    QuadSet::Reader added(layer->changes().added);
    for (added.Seek({predicate, subject}); !added.done(); added.Next()) {
      const IdQuad& quad = added.quad();
      if (quad.predicate != predicate || (subject.bound() && quad.subject != subject)) break;
      const auto has_quad = [&](QuadSet::Reader& reader) { return reader.Seek(quad); };
      if (graphs.Includes(quad.graph) && std::ranges::none_of(removed, has_quad)) return true;
    }
    above.push_back(layer);
  }
  return false;
}

}  // namespace

absl::StatusOr<bool> SnapshotPinner::Pin(const QueryContext& context, const Selection& selection,
                                         const std::string& name, bool may_wait,
                                         Snapshots* snapshots) const {
  const StoreState& state = *context.state;
  // A version that is replayed and indexed stays for later queries.
  const MemoryScope scope(may_wait ? context.request->memory->NewSibling(PoolKind::kData)
                                   : nullptr);
  ASSIGN_OR_RETURN(const LayerPtr layer,
                   may_wait ? versions_.Get(state, selection) : versions_.Find(state, selection));
  if (!may_wait && (layer == nullptr || !catalog_.IsDescribed(*layer))) return false;
  ASSIGN_OR_RETURN(const auto metadata, placement_.Open(layer, context.request->stop));
  snapshots->layers.push_back(layer);
  snapshots->metadata.push_back(metadata);
  snapshots->facts.push_back(metadata->facts());
  snapshots->names.push_back(name);
  return true;
}

logical::StoredGraphs SnapshotPinner::GraphsOfLast(const Snapshots& snapshots) const {
  return {.named = snapshots.metadata.back()->graphs,
          .union_default_graph = union_default_graph_,
          .has_triple = [layer = snapshots.layers.back().get()](Id subject, Id predicate,
                                                                const GraphSelection& graphs) {
            return HasTriple(*layer, subject, predicate, graphs);
          }};
}

absl::StatusOr<bool> SnapshotPinner::PinOwn(const QueryContext& context, bool may_wait,
                                            Snapshots* snapshots) const {
  ASSIGN_OR_RETURN(const bool pinned, Pin(context, {context.version}, "", may_wait, snapshots));
  if (!pinned) return false;
  snapshots->graphs = GraphsOfLast(*snapshots);
  snapshots->graphs.default_graph = context.default_graph;
  return true;
}

absl::StatusOr<bool> SnapshotPinner::PinEndpoint(const QueryContext& context,
                                                 const std::string& iri, bool silent, bool may_wait,
                                                 Snapshots* snapshots) const {
  auto& sources = snapshots->versions.sources;
  if (sources.contains(iri)) return true;
  const auto pin = [&]() -> absl::StatusOr<bool> {
    ASSIGN_OR_RETURN(const sparql::HistoryEndpoint endpoint, sparql::ParseHistoryIri(iri));
    if (endpoint.catalogue) {
      sources[iri] = {.listed = CatalogueOf(*context.state->history, *context.terms)};
      return true;
    }
    const uint32_t source = snapshots->layers.size();
    ASSIGN_OR_RETURN(const bool pinned,
                     Pin(context, {endpoint.version, endpoint.without}, iri, may_wait, snapshots));
    if (pinned) sources[iri] = {source, GraphsOfLast(*snapshots)};
    return pinned;
  };
  absl::StatusOr<bool> pinned = pin();
  // SILENT covers a wrong name. It must not make a missing shard look like an empty version.
  const bool wrong_name =
      absl::IsNotFound(pinned.status()) || absl::IsInvalidArgument(pinned.status());
  return silent && wrong_name ? true : pinned;
}

}  // namespace etesian
