#include <algorithm>

#include "tests/reference/evaluation.h"

// Section 18.4.
namespace etesian::reference {
namespace {

using Kind = sparql::PropertyPath::Kind;

std::set<Id> Nodes(const Graph& graph) {
  std::set<Id> nodes;
  for (const Triple& triple : graph) nodes.insert({triple.subject, triple.object});
  return nodes;
}

bool IsNode(Id id, const Graph& graph) {
  return std::ranges::any_of(
      graph, [id](const Triple& triple) { return triple.subject == id || triple.object == id; });
}

}  // namespace

struct Evaluation::Walk {
  const Graph* graph;
  bool backward;
  Id target;  // The constant at the far end, if there is one.
};

Solutions Evaluation::Apply(const sparql::Path& node, const Scope& scope) {
  const Id subject = ValueOf(node.subject, scope.substituted);
  const Id object = ValueOf(node.object, scope.substituted);
  const bool backward = !subject.bound() && object.bound();
  const Id constant = backward ? object : subject;
  const Walk walk = {scope.graph, backward, backward ? subject : object};
  Solutions out;
  for (const Id start : constant.bound() ? std::set<Id>{constant} : Nodes(*scope.graph)) {
    for (const Id end : Ends(start, node.path, walk)) {
      Solution solution = Empty();
      if (Bind(node.subject, backward ? end : start, scope, &solution) &&
          Bind(node.object, backward ? start : end, scope, &solution)) {
        Keep(std::move(solution), &out);
      }
    }
  }
  return out;
}

// The multiset of terms that the path leads to from the term `start`.
std::vector<Id> Evaluation::Ends(Id start, const sparql::PropertyPath& path, Walk walk) {
  switch (path.kind) {
    case Kind::kLink:
    case Kind::kNegated:
      return Edges(start, path, walk);
    case Kind::kInverse:
      walk.backward = !walk.backward;
      return Ends(start, path.operands[0], walk);
    case Kind::kSequence:
      return Chain(start, path, walk);
    case Kind::kAlternative: {
      std::vector<Id> ends;
      for (const sparql::PropertyPath& operand : path.operands) {
        for (const Id end : Ends(start, operand, walk)) ends.push_back(end);
      }
      return ends;
    }
    default:
      return Closure(start, path, walk);
  }
}

std::vector<Id> Evaluation::Edges(Id start, const sparql::PropertyPath& path, Walk walk) {
  std::vector<Id> ends;
  if (!Spend(walk.graph->size() + 1)) return ends;
  std::set<Id> listed;
  for (const std::string& iri : path.iris) listed.insert(terms_.IdOf(TermView::Iri(iri)));
  const uint64_t from = start.bits();
  for (const Triple& triple : *walk.graph) {
    if ((walk.backward ? triple.object : triple.subject).bits() == from &&
        listed.contains(triple.predicate) == (path.kind == Kind::kLink)) {
      ends.push_back(walk.backward ? triple.subject : triple.object);
    }
  }
  return ends;
}

// The steps are joined on variables. A step with a variable at both ends ranges over the nodes of
// the graph, so only a step that touches a constant can match a term outside it.
std::vector<Id> Evaluation::Chain(Id start, const sparql::PropertyPath& path, Walk walk) {
  const size_t steps = path.operands.size();
  const bool outside = !IsNode(start, *walk.graph);
  if (!Spend(walk.graph->size()) || (outside && (steps > 2 || walk.target != start))) return {};
  std::vector<Id> ends = {start};
  for (size_t i = 0; i < steps; ++i) {
    const sparql::PropertyPath& step = path.operands[walk.backward ? steps - 1 - i : i];
    std::vector<Id> next;
    for (const Id from : ends) {
      for (const Id end : Ends(from, step, {walk.graph, walk.backward, Id::None()})) {
        next.push_back(end);
      }
    }
    ends = std::move(next);
  }
  return ends;
}

// ZeroOrOnePath, ZeroOrMorePath and OneOrMorePath, which give each term once.
std::vector<Id> Evaluation::Closure(Id start, const sparql::PropertyPath& path, Walk walk) {
  if (path.kind != Kind::kZeroOrOne) walk.target = Id::None();
  std::set<Id> reached;
  if (path.kind != Kind::kOneOrMore) reached.insert(start);
  for (std::vector<Id> pending = {start}; !pending.empty();) {
    const Id from = pending.back();
    pending.pop_back();
    for (const Id end : Ends(from, path.operands[0], walk)) {
      if (reached.insert(end).second && path.kind != Kind::kZeroOrOne) pending.push_back(end);
    }
  }
  return {reached.begin(), reached.end()};
}

}  // namespace etesian::reference
