#include "master/query/script_spools.h"

#include <memory>
#include <set>
#include <utility>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "master/query/planning.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

void ListPartsRead(const logical::Node& node, absl::flat_hash_set<const logical::Node*>* seen,
                   std::set<uint32_t>* parts) {
  if (!seen->insert(&node).second) return;
  if (const auto* scan = std::get_if<SpoolScanOp>(&node.operation)) parts->insert(scan->spool);
  for (const logical::NodePtr& input : node.inputs) ListPartsRead(*input, seen, parts);
}

std::vector<uint32_t> PartsRead(const logical::LoweredQuery& query) {
  absl::flat_hash_set<const logical::Node*> seen;
  std::set<uint32_t> parts;
  ListPartsRead(*query.root, &seen, &parts);
  return {parts.begin(), parts.end()};
}

}  // namespace

absl::StatusOr<std::unique_ptr<SpooledQuery>> SpoolSharedValues(const Dispatcher& dispatcher,
                                                                const QueryContext& context,
                                                                const SnapshotsPtr& snapshots,
                                                                const dataflow::Program& program) {
  logical::SpoolScans spooled;
  std::vector<SharedPart> parts;
  ResultForm::Round round{{.variables = program.query.variables, .dataset = program.query.dataset}};
  for (const sparql::PatternPtr& pattern : program.shared) {
    round.query.pattern = pattern;
    round.result = std::get<sparql::Project>(pattern->node).variables;
    ASSIGN_OR_RETURN(logical::LoweredQuery lowered, Lower(context, *snapshots, round, spooled));
    spooled[pattern.get()] = {static_cast<uint32_t>(parts.size()), lowered.root->certain};
    std::vector<uint32_t> reads = PartsRead(lowered);
    parts.push_back({{std::move(lowered), round.result, std::move(reads)}});
  }
  ASSIGN_OR_RETURN(const auto last, ResultForm::Of(program.query, *context.terms)->NextRound());
  ASSIGN_OR_RETURN(logical::LoweredQuery lowered, Lower(context, *snapshots, *last, spooled));
  const std::vector<uint32_t> reads = PartsRead(lowered);
  ASSIGN_OR_RETURN(Routing routing, dispatcher.Route());
  auto spools = std::make_shared<SpoolSet>(dispatcher, context, snapshots, std::move(routing),
                                           std::move(parts), reads);
  if (context.mode != QueryMode::kAnswer) RETURN_IF_ERROR(spools->Estimate());
  return std::make_unique<SpooledQuery>(std::move(lowered), std::move(spools), reads,
                                        program.repeatable);
}

}  // namespace etesian
