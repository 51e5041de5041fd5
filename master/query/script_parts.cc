#include "master/query/script_parts.h"

#include <memory>
#include <optional>
#include <set>
#include <utility>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace {

void ListPartsRead(const logical::Node& node, absl::flat_hash_set<const logical::Node*>* seen,
                   std::set<uint32_t>* parts) {
  if (!seen->insert(&node).second) return;
  if (const auto* recall = std::get_if<RecallOp>(&node.operation)) parts->insert(recall->kept);
  for (const logical::NodePtr& input : node.inputs) ListPartsRead(*input, seen, parts);
}

std::vector<uint32_t> PartsRead(const logical::LoweredQuery& query) {
  absl::flat_hash_set<const logical::Node*> seen;
  std::set<uint32_t> parts;
  ListPartsRead(*query.root, &seen, &parts);
  return {parts.begin(), parts.end()};
}

}  // namespace

absl::StatusOr<std::optional<SharedQuery>> ShareWithinScript(
    const Coordinator& coordinator, const RequestState& request,
    const std::shared_ptr<const Reading>& reading, const dataflow::Program& program) {
  logical::Recalls recalls;
  std::vector<SharedPart> parts;
  sparql::Query query{.variables = program.query.variables, .dataset = program.query.dataset};
  for (const sparql::PatternPtr& pattern : program.shared) {
    query.pattern = pattern;
    ASSIGN_OR_RETURN(logical::LoweredQuery lowered,
                     coordinator.Lower(request, *reading, query, recalls));
    recalls[pattern.get()] = {static_cast<uint32_t>(parts.size()), lowered.root->certain};
    std::vector<uint32_t> reads = PartsRead(lowered);
    parts.push_back({{std::move(lowered), std::get<sparql::Project>(pattern->node).variables,
                      std::move(reads)}});
  }
  ASSIGN_OR_RETURN(logical::LoweredQuery lowered,
                   coordinator.Lower(request, *reading, program.query, recalls));
  const std::vector<uint32_t> reads = PartsRead(lowered);
  ASSIGN_OR_RETURN(Routing routing,
                   coordinator.cluster.Route(coordinator.queries.Outstanding(), {}));
  const auto results = std::make_shared<SharedResults>(coordinator, request, reading,
                                                       std::move(routing), std::move(parts), reads);
  if (request.mode != QueryMode::kAnswer) RETURN_IF_ERROR(results->Estimate());
  const absl::Status computed =
      request.mode == QueryMode::kExplain ? absl::OkStatus() : results->Compute(reads);
  if (absl::IsUnavailable(computed) && program.repeatable) return std::nullopt;
  RETURN_IF_ERROR(computed);
  return SharedQuery{std::move(lowered), results, reads, /*may_do_without=*/program.repeatable};
}

}  // namespace etesian
