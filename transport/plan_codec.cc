#include "transport/plan_codec.h"

#include <algorithm>
#include <iterator>
#include <memory>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "proto/plan.pb.h"
#include "transport/repeated.h"

namespace etesian::wire {
namespace {

template <typename Enum>
uint32_t Raw(Enum value) {
  return static_cast<uint32_t>(value);
}

void Put(const sparql::Expression& expression, ExpressionTree* out) {
  for (const sparql::Expression& argument : expression.arguments) Put(argument, out);
  Expression* node = out->add_nodes();
  node->set_kind(Raw(expression.kind));
  node->set_term_kind(Raw(expression.term.kind));
  node->set_text(expression.term.text);
  node->set_datatype(expression.term.datatype);
  node->set_language(expression.term.language);
  node->set_variable(Raw(expression.variable));
  node->set_function(Raw(expression.function));
  node->set_arguments(expression.arguments.size());
}

void Put(const QuadPattern& pattern, Pattern* out) {
  for (const Slot& slot : pattern.slots) {
    out->add_variables(slot.variable ? Raw(*slot.variable) + 1 : 0);
    out->add_constants(slot.constant.bits());
  }
  out->set_default_graph(pattern.graphs.default_graph);
  out->set_all_named(pattern.graphs.all_named);
  PutAll(pattern.graphs.named, out->mutable_named());
  out->set_separate(pattern.graphs.separate);
  out->set_source(pattern.source);
}

void Put(const ClosureOp& closure, Closure* out) {
  out->set_start(Raw(closure.start));
  out->set_end(Raw(closure.end));
  out->set_from(Raw(closure.from));
  out->set_to(Raw(closure.to));
  if (closure.graph) out->set_graph(Raw(*closure.graph));
}

void Put(const etesian::Band& band, Band* out) {
  out->set_variable(Raw(band.variable));
  for (const auto* bound : {&band.lower, &band.upper}) {
    for (const auto& [variable, negated] : *bound) {
      Band::Summand* summand = out->add_summands();
      summand->set_variable(Raw(variable));
      summand->set_negated(negated);
      summand->set_upper(bound == &band.upper);
    }
  }
}

void Put(const PathAutomaton& automaton, Automaton* out) {
  for (const PathAutomaton::Letter& letter : automaton.letters) {
    Automaton::Letter* to = out->add_letters();
    to->set_predicate(letter.predicate.bits());
    PutAll(letter.excluded, to->mutable_excluded());
    to->set_backward(letter.backward);
  }
  for (const PathAutomaton::State& state : automaton.states) {
    Automaton::State* to = out->add_states();
    to->set_accepting(state.accepting);
    for (const auto& [letter, target] : state.transitions) {
      to->add_letters(letter);
      to->add_targets(target);
    }
  }
  Put(QuadPattern{.graphs = automaton.graphs, .source = automaton.source}, out->mutable_graphs());
}

struct OperationWriter {
  Step* out;

  void operator()(const ScanOp& scan) const {
    Put(scan.pattern, out->mutable_scan()->mutable_pattern());
    if (scan.wanted == nullptr) return;
    Scan::Wanted* wanted = out->mutable_scan()->mutable_wanted();
    Put(sparql::Expression{.term = scan.wanted->least}, wanted->mutable_least());
    Put(sparql::Expression{.term = scan.wanted->greatest}, wanted->mutable_greatest());
    wanted->set_lowest(scan.wanted->lowest);
    wanted->set_highest(scan.wanted->highest);
    wanted->set_kind(Raw(scan.wanted->kind));
    wanted->set_of_subjects(scan.wanted->place == kSubject);
  }
  void operator()(const KeyScanOp& scan) const {
    Put(scan.pattern, out->mutable_key_scan()->mutable_pattern());
    out->mutable_key_scan()->set_place(scan.place);
    if (scan.count) out->mutable_key_scan()->set_count(Raw(*scan.count));
  }
  void operator()(const PredicateJoinOp& join) const {
    Put(join.pattern, out->mutable_predicate_join());
  }
  void operator()(const ExistsJoinOp& join) const {
    ExistsJoin* to = out->mutable_exists_join();
    to->set_kind(Raw(join.kind));
    to->set_mark(Raw(join.mark));
    for (const QuadPattern& pattern : join.patterns) Put(pattern, to->add_patterns());
  }
  void operator()(const IndexJoinOp& join) const { Put(join.pattern, out->mutable_index_join()); }
  void operator()(const IntersectJoinOp& join) const {
    for (const QuadPattern& pattern : join.patterns)
      Put(pattern, out->mutable_intersect_join()->add_patterns());
    out->mutable_intersect_join()->set_variable(Raw(join.variable));
  }
  void operator()(const HashJoinOp& join) const {
    HashJoin* to = out->mutable_hash_join();
    to->set_kind(Raw(join.spec.kind));
    if (join.spec.condition) Put(join.spec.condition->expression(), to->mutable_condition());
    if (join.band) Put(*join.band, to->mutable_band());
    if (join.spec.overlap) PutAll(*join.spec.overlap, to->mutable_overlap()->mutable_numbers());
    to->set_mark(Raw(join.spec.mark));
    PutAll(join.keys, to->mutable_keys());
    PutAll(join.nullable_keys, to->mutable_nullable_keys());
  }
  void operator()(const ApplyOp& apply) const {
    out->mutable_apply()->set_kind(Raw(apply.kind));
    out->mutable_apply()->set_mark(Raw(apply.mark));
    out->mutable_apply()->set_row(Raw(apply.row));
  }
  void operator()(const ArgumentOp&) const { out->set_argument(true); }
  void operator()(const FilterOp& filter) const {
    Put(filter.condition.expression(), out->mutable_filter());
  }
  void operator()(const ExtendOp& extend) const {
    Extend* to = out->mutable_extend();
    for (const auto& [variable, expression] : extend.assignments) {
      to->add_variables(Raw(variable));
      Put(expression, to->add_expressions());
    }
  }
  void operator()(const ProjectOp&) const { out->set_project(true); }
  void operator()(const UnionOp&) const { out->set_union_all(true); }
  void operator()(const ExchangeOp& exchange) const {
    Exchange* to = out->mutable_exchange();
    if (exchange.key) to->set_key(Raw(*exchange.key));
    to->set_unbound_to_all(exchange.unbound_to_all);
    to->set_final_result(exchange.final_result);
    PutAll(exchange.hot_keys, to->mutable_hot_keys());
    to->set_copies_hot(exchange.copies_hot);
    to->set_compressed(exchange.compressed);
  }
  void operator()(const MaterializeOp&) const { out->set_materialize(true); }
  void operator()(const DistinctOp& distinct) const {
    PutAll(distinct.keys, out->mutable_distinct()->mutable_keys());
    out->mutable_distinct()->set_partial(distinct.partial);
  }
  void operator()(const AggregateOp& aggregate) const {
    PutAll(aggregate.keys, out->mutable_aggregate()->mutable_keys());
    out->mutable_aggregate()->set_partial(aggregate.partial);
    out->mutable_aggregate()->set_stable(aggregate.stable);
    for (const AggregateCall& call : aggregate.calls) {
      Aggregate::Call* to = out->mutable_aggregate()->add_calls();
      to->set_result(Raw(call.result));
      to->set_function(Raw(call.function));
      if (call.argument) to->set_argument(Raw(*call.argument));
      if (call.distinct_on) PutAll(*call.distinct_on, to->mutable_distinct_on()->mutable_numbers());
      to->set_separator(call.separator);
    }
  }
  void operator()(const SortOp& sort) const {
    Sort* to = out->mutable_sort();
    for (const SortKey& key : sort.keys) {
      to->add_variables(Raw(key.variable));
      to->add_descending(key.descending);
    }
    if (sort.limit) to->set_limit(*sort.limit);
    to->set_partial(sort.partial);
    to->set_keeps_ties(sort.keeps_ties);
    to->set_merges(sort.merges);
    PutAll(sort.tie_breakers, to->mutable_tie_breakers());
  }
  void operator()(const SliceOp& slice) const {
    Slice* to = out->mutable_slice();
    to->set_offset(slice.offset);
    if (slice.limit) to->set_limit(*slice.limit);
    PutAll(slice.per, to->mutable_per());
    to->set_partial(slice.partial);
  }
  void operator()(const ClosureOp& closure) const { Put(closure, out->mutable_closure()); }
  void operator()(const PruneOp& prune) const {
    PutAll(prune.variables, out->mutable_prune()->mutable_numbers());
  }
  void operator()(const FrontierOp& frontier) const {
    Frontier* to = out->mutable_frontier();
    Put(frontier.closure, to->mutable_closure());
    if (frontier.automaton != nullptr) Put(*frontier.automaton, to->mutable_automaton());
    to->set_max_supersteps(frontier.max_supersteps);
  }
  void operator()(const LoopOutputOp& output) const { out->set_loop_output(output.number); }
  void operator()(const SpoolOp& spool) const {
    PutAll(spool.variables, out->mutable_spool()->mutable_variables());
    out->mutable_spool()->set_count(Raw(spool.count));
  }
  void operator()(const SpoolScanOp& spool_scan) const {
    out->mutable_spool_scan()->set_query(spool_scan.query);
    PutAll(spool_scan.variables, out->mutable_spool_scan()->mutable_variables());
  }
  void operator()(const ValuesOp&) const { out->set_master_only(true); }
  void operator()(const ServiceOp&) const { out->set_master_only(true); }
};

template <typename T, typename Number>
std::optional<T> If(bool present, Number number) {
  return present ? std::optional(static_cast<T>(number)) : std::nullopt;
}

VarSet SetOf(const google::protobuf::RepeatedField<uint32_t>& numbers) {
  return VarSet(TakeAll<std::vector<Var>>(numbers));
}

// Notes whatever is malformed, and carries on with harmless values.
class OperationReader {
 public:
  bool ok() const { return ok_; }

  Operation Read(const Step& step) {
    switch (step.operation_case()) {
      case Step::kScan:
        return Read(step.scan());
      case Step::kKeyScan:
        return Read(step.key_scan());
      case Step::kPredicateJoin:
        return PredicateJoinOp{Read(step.predicate_join())};
      case Step::kExistsJoin:
        return Read(step.exists_join());
      case Step::kIndexJoin:
        return IndexJoinOp{Read(step.index_join())};
      case Step::kIntersectJoin:
        return Read(step.intersect_join());
      case Step::kHashJoin:
        return Read(step.hash_join());
      case Step::kApply:
        return ApplyOp{static_cast<JoinKind>(step.apply().kind()), Var{step.apply().mark()},
                       Var{step.apply().row()}};
      case Step::kArgument:
        return ArgumentOp{};
      case Step::kFilter:
        return FilterOp{Condition(Read(step.filter()))};
      case Step::kExtend:
        return Read(step.extend());
      case Step::kUnionAll:
        return UnionOp{};
      case Step::kExchange:
        return ExchangeOp{If<Var>(step.exchange().has_key(), step.exchange().key()),
                          step.exchange().unbound_to_all(),
                          step.exchange().final_result(),
                          TakeAll<std::vector<Id>>(step.exchange().hot_keys()),
                          step.exchange().copies_hot(),
                          step.exchange().compressed()};
      case Step::kMaterialize:
        return MaterializeOp{};
      case Step::kDistinct:
        return DistinctOp{SetOf(step.distinct().keys()), step.distinct().partial()};
      case Step::kAggregate:
        return Read(step.aggregate());
      case Step::kSort:
        return Read(step.sort());
      case Step::kSlice:
        return SliceOp{step.slice().offset(),
                       If<uint64_t>(step.slice().has_limit(), step.slice().limit()),
                       SetOf(step.slice().per()), step.slice().partial()};
      case Step::kClosure:
        return Read(step.closure());
      case Step::kPrune:
        return PruneOp{SetOf(step.prune().numbers())};
      case Step::kFrontier:
        return Read(step.frontier());
      case Step::kLoopOutput:
        return LoopOutputOp{step.loop_output()};
      case Step::kSpool:
        return SpoolOp{TakeAll<std::vector<Var>>(step.spool().variables()),
                       Var{step.spool().count()}};
      case Step::kSpoolScan:
        return SpoolScanOp{.variables = TakeAll<std::vector<Var>>(step.spool_scan().variables()),
                           .query = step.spool_scan().query()};
      case Step::kMasterOnly:
        Require(step.sites_size() == 1 && step.sites(0) == Number(kMasterSite));
        break;
      case Step::kProject:
        break;
      case Step::OPERATION_NOT_SET:
        Require(false);
    }
    return ProjectOp{};
  }

 private:
  bool Require(bool condition) {
    ok_ &= condition;
    return condition;
  }

  sparql::Expression Read(const ExpressionTree& tree) {
    std::vector<sparql::Expression> stack;
    for (const Expression& node : tree.nodes()) {
      if (!Require(node.arguments() <= stack.size())) return {};
      sparql::Expression expression{.kind = static_cast<sparql::Expression::Kind>(node.kind()),
                                    .term = Term({static_cast<TermKind>(node.term_kind()),
                                                  node.text(), node.datatype(), node.language()}),
                                    .variable = Var{node.variable()},
                                    .function = static_cast<sparql::Function>(node.function())};
      std::move(stack.end() - node.arguments(), stack.end(),
                std::back_inserter(expression.arguments));
      stack.resize(stack.size() - node.arguments());
      stack.push_back(std::move(expression));
    }
    return Require(stack.size() == 1) ? std::move(stack[0]) : sparql::Expression{};
  }

  QuadPattern Read(const Pattern& from) {
    QuadPattern pattern{.graphs = {from.default_graph(), from.all_named(),
                                   TakeAll<std::vector<Id>>(from.named()), from.separate()},
                        .source = from.source()};
    if (!Require(from.variables_size() == kQuadPositions &&
                 from.constants_size() == kQuadPositions))
      return pattern;
    for (int place = 0; place < from.variables_size(); ++place) {
      pattern.slots[place] = {If<Var>(from.variables(place) != 0, from.variables(place) - 1),
                              Id::FromBits(from.constants(place))};
    }
    return pattern;
  }

  ScanOp Read(const Scan& from) {
    if (!from.has_wanted()) return {Read(from.pattern())};
    const Scan::Wanted& wanted = from.wanted();
    return {Read(from.pattern()),
            std::make_shared<WantedValues>(WantedValues{
                Read(wanted.least()).term, Read(wanted.greatest()).term, wanted.lowest(),
                wanted.highest(), static_cast<TermKind>(wanted.kind()),
                wanted.of_subjects() ? kSubject : kObject})};
  }

  KeyScanOp Read(const KeyScan& from) {
    const bool known = Require(from.place() < kGraph);
    return {Read(from.pattern()), known ? static_cast<QuadPosition>(from.place()) : kSubject,
            If<Var>(from.has_count(), from.count())};
  }

  ExistsJoinOp Read(const ExistsJoin& from) {
    ExistsJoinOp join{static_cast<JoinKind>(from.kind()), Var{from.mark()}};
    for (const Pattern& pattern : from.patterns()) join.patterns.push_back(Read(pattern));
    return join;
  }

  IntersectJoinOp Read(const IntersectJoin& from) {
    IntersectJoinOp join{.variable = Var{from.variable()}};
    for (const Pattern& pattern : from.patterns()) join.patterns.push_back(Read(pattern));
    return join;
  }

  HashJoinOp Read(const HashJoin& from) {
    HashJoinOp join{{.kind = static_cast<JoinKind>(from.kind()), .mark = Var{from.mark()}},
                    SetOf(from.keys()),
                    SetOf(from.nullable_keys())};
    if (from.has_condition()) join.spec.condition.emplace(Read(from.condition()));
    if (from.has_band()) join.band = {Var{from.band().variable()}};
    for (const Band::Summand& summand : from.band().summands()) {
      (summand.upper() ? join.band->upper : join.band->lower)
          .push_back({Var{summand.variable()}, summand.negated()});
    }
    if (from.has_overlap()) join.spec.overlap = SetOf(from.overlap().numbers());
    return join;
  }

  ExtendOp Read(const Extend& from) {
    ExtendOp extend;
    if (!Require(from.variables_size() == from.expressions_size())) return extend;
    for (int i = 0; i < from.variables_size(); ++i)
      extend.assignments.push_back({Var{from.variables(i)}, Read(from.expressions(i))});
    return extend;
  }

  static AggregateOp Read(const Aggregate& from) {
    AggregateOp aggregate{
        .keys = SetOf(from.keys()), .partial = from.partial(), .stable = from.stable()};
    for (const Aggregate::Call& call : from.calls()) {
      aggregate.calls.push_back(
          {Var{call.result()}, static_cast<sparql::AggregateFunction>(call.function()),
           If<Var>(call.has_argument(), call.argument()),
           If<VarSet>(call.has_distinct_on(), SetOf(call.distinct_on().numbers())),
           call.separator()});
    }
    return aggregate;
  }

  SortOp Read(const Sort& from) {
    SortOp sort{.limit = If<uint64_t>(from.has_limit(), from.limit()),
                .partial = from.partial(),
                .keeps_ties = from.keeps_ties(),
                .tie_breakers = SetOf(from.tie_breakers()),
                .merges = from.merges()};
    if (!Require(from.variables_size() == from.descending_size())) return sort;
    for (int i = 0; i < from.variables_size(); ++i)
      sort.keys.push_back({Var{from.variables(i)}, from.descending(i)});
    return sort;
  }

  static ClosureOp Read(const Closure& from) {
    return {Var{from.start()}, Var{from.end()}, Var{from.from()}, Var{from.to()},
            If<Var>(from.has_graph(), from.graph())};
  }

  PathAutomaton Read(const Automaton& from) {
    const QuadPattern where = Read(from.graphs());
    PathAutomaton automaton{.graphs = where.graphs, .source = where.source};
    for (const Automaton::Letter& letter : from.letters()) {
      automaton.letters.push_back({Id::FromBits(letter.predicate()),
                                   TakeAll<std::vector<Id>>(letter.excluded()), letter.backward()});
    }
    Require(from.states_size() > 0);
    for (const Automaton::State& state : from.states()) {
      automaton.states.push_back({state.accepting()});
      for (int i = 0; i < state.letters_size() && Require(i < state.targets_size()); ++i) {
        Require(state.letters(i) < automaton.letters.size() &&
                state.targets(i) < static_cast<uint32_t>(from.states_size()));
        automaton.states.back().transitions.push_back({state.letters(i), state.targets(i)});
      }
    }
    return automaton;
  }

  FrontierOp Read(const Frontier& from) {
    FrontierOp frontier{.closure = Read(from.closure()), .max_supersteps = from.max_supersteps()};
    if (from.has_automaton())
      frontier.automaton = std::make_shared<PathAutomaton>(Read(from.automaton()));
    return frontier;
  }

  bool ok_ = true;
};

}  // namespace

void Encode(const etesian::Plan& plan, Plan* out) {
  for (const etesian::Step& step : plan.steps) {
    Step* to = out->add_steps();
    PutAll(step.inputs, to->mutable_inputs());
    PutAll(step.columns, to->mutable_columns());
    PutAll(step.sites, to->mutable_sites());
    to->set_stable(step.stable);
    std::visit(OperationWriter{to}, step.operation);
  }
}

absl::StatusOr<etesian::Plan> Decode(const Plan& plan) {
  etesian::Plan decoded;
  decoded.steps.reserve(plan.steps_size());
  OperationReader reader;
  for (const Step& step : plan.steps()) {
    const bool in_order = std::all_of(step.inputs().begin(), step.inputs().end(),
                                      [&](uint32_t input) { return input < decoded.steps.size(); });
    decoded.steps.push_back({reader.Read(step), TakeAll<std::vector<StepId>>(step.inputs()),
                             TakeAll<std::vector<Var>>(step.columns()),
                             TakeAll<ShardSet>(step.sites()), step.stable()});
    if (!in_order || !reader.ok()) return absl::InternalError("a plan arrived malformed");
  }
  return decoded;
}

}  // namespace etesian::wire
