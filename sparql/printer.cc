#include "sparql/printer.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "rdf/iri.h"
#include "rdf/triple_term.h"
#include "sparql/syntax/builtins.h"
#include "sparql/syntax/lexer.h"
#include "sparql/variables.h"

namespace etesian::sparql {
namespace {

using syntax::Precedence;

template <typename... Nodes>
bool IsAny(const Pattern& pattern) {
  return (std::holds_alternative<Nodes>(pattern.node) || ...);
}

bool IsSubquery(const Pattern& pattern) {
  return IsAny<Slice, Distinct, Project, OrderBy, Group>(pattern);
}

// If `*pattern` is a Node, steps down to its input and returns it.
template <typename Node>
const Node* Peel(const Pattern** pattern) {
  const Node* node = std::get_if<Node>(&(*pattern)->node);
  if (node != nullptr) *pattern = node->input.get();
  return node;
}

// Whether the literal reads back as itself when written without quotes.
bool IsBare(const Term& term) {
  if (term.datatype == vocabulary::kXsdBoolean) return term.text == "true" || term.text == "false";
  return term.datatype == vocabulary::kXsdInteger && !term.text.empty() &&
         term.text.find_first_not_of("0123456789") == std::string::npos;
}

class Printer {
 public:
  explicit Printer(std::span<const VariableInfo> variables) : variables_(variables) {}

  template <typename Root>
  std::string Print(const Root& root) && {
    Put(root);
    return std::move(out_);
  }

 private:
  template <typename... Parts>
  void Write(const Parts&... parts) {
    (Put(parts), ...);
  }

  template <typename Items>
  void Separated(const Items& items, const char* separator) {
    const char* before = "";
    for (const auto& item : items) Write(std::exchange(before, separator), item);
  }

  void Put(const char* text) { out_ += text; }
  void Put(std::string_view text) { out_ += text; }
  void Put(const std::string& text) { out_ += text; }
  void Put(Var variable) { Write("?", variables_[static_cast<size_t>(variable)].name); }
  void Put(const VarOrTerm& place) {
    std::visit([this](const auto& value) { Put(value); }, place);
  }
  void Put(const Term& term) {
    if (term.kind == TermKind::kNone) return Put("UNDEF");
    if (term.kind == TermKind::kIri) return Iri(term.text);
    if (term.kind == TermKind::kTriple) {
      const auto [subject, predicate, object] = PartsOf(term.view());
      return Write("<<( ", Term(subject), " ", Term(predicate), " ", Term(object), " )>>");
    }
    if (IsBare(term)) return Put(term.text);
    if (term.datatype.empty()) return Put(ToNTriples(term.view()));
    Write(ToNTriples(TermView::String(term.text)), "^^");
    Iri(term.datatype);
  }

  void Iri(std::string_view iri) {
    out_ += '<';
    for (const char c : iri) {
      if (syntax::IsIriByte(c)) {
        out_ += c;
      } else {
        absl::StrAppendFormat(&out_, "\\u%04X", c);
      }
    }
    out_ += '>';
  }

  void Put(const PropertyPath& path) {
    using Kind = PropertyPath::Kind;
    switch (path.kind) {
      case Kind::kLink:
        return Iri(path.iris[0]);
      case Kind::kNegated:
        Put("!(");
        for (const std::string& iri : path.iris) {
          if (&iri != path.iris.data()) Put("|");
          Iri(iri);
        }
        return Put(")");
      case Kind::kSequence:
      case Kind::kAlternative:
        Put("(");
        Separated(path.operands, path.kind == Kind::kSequence ? "/" : "|");
        return Put(")");
      case Kind::kInverse:
        return Write("(^", path.operands[0], ")");
      case Kind::kZeroOrOne:
        return Write("(", path.operands[0], "?)");
      case Kind::kZeroOrMore:
        return Write("(", path.operands[0], "*)");
      case Kind::kOneOrMore:
        return Write("(", path.operands[0], "+)");
    }
  }

  void Put(const Expression& expression) {
    switch (expression.kind) {
      case Expression::Kind::kConstant:
        return Put(expression.term);
      case Expression::Kind::kVariable:
        return Put(expression.variable);
      case Expression::Kind::kExists:
        return Write("EXISTS ", *expression.pattern);
      case Expression::Kind::kCall:
        return Call(expression);
    }
  }

  // Writes an operand, in parentheses unless it binds more tightly than `outer`.
  void Operand(const Expression& operand, Precedence outer) {
    const bool loose = operand.kind == Expression::Kind::kCall &&
                       syntax::Describe(operand.function).precedence <= outer;
    Write(loose ? "(" : "", operand, loose ? ")" : "");
  }

  void Arguments(std::span<const Expression> arguments) {
    Put("(");
    Separated(arguments, ", ");
    Put(")");
  }

  void Call(const Expression& call) {
    const syntax::Builtin& builtin = syntax::Describe(call.function);
    const std::span<const Expression> arguments = call.arguments;
    if (builtin.precedence == Precedence::kPrimary) return FunctionCall(call);
    if (builtin.precedence == Precedence::kUnary) {
      // The space keeps a sign from becoming part of a number.
      const bool constant = arguments[0].kind == Expression::Kind::kConstant;
      Write(builtin.name, constant ? " " : "");
      return Operand(arguments[0], builtin.precedence);
    }
    const bool chained = builtin.precedence > Precedence::kComparison &&
                         arguments[0].kind == Expression::Kind::kCall &&
                         syntax::Describe(arguments[0].function).precedence == builtin.precedence;
    Operand(arguments[0], chained ? Precedence::kComparison : builtin.precedence);
    if (call.function == Function::kIn || call.function == Function::kNotIn) {
      Write(" ", builtin.name, " ");
      return Arguments(arguments.subspan(1));
    }
    for (const Expression& argument : arguments.subspan(1)) {
      Write(" ", builtin.name, " ");
      Operand(argument, builtin.precedence);
    }
  }

  void FunctionCall(const Expression& call) {
    if (call.function == Function::kIri && call.term.kind == TermKind::kIri) {
      const Term& reference = call.arguments[0].term;
      if (call.arguments[0].kind == Expression::Kind::kConstant &&
          reference.view() == TermView::String(reference.text)) {
        return Write("IRI(", Term(TermView::String(ResolveIri(call.term.text, reference.text))),
                     ")");
      }
    }
    call.function == Function::kNamed ? Put(call.term) : Put(Name(call.function));
    Arguments(call.arguments);
  }

  void FilterClause(const Expression& condition) {
    const bool bare = condition.kind == Expression::Kind::kExists;
    Write(bare ? "FILTER " : "FILTER(", condition, bare ? " " : ") ");
  }

  // A whole group.
  void Put(const Pattern& pattern) {
    Put("{ ");
    if (IsSubquery(pattern)) {
      Select(pattern);
    } else if (const auto* filter = std::get_if<Filter>(&pattern.node)) {
      Elements(*filter->input);
      FilterClause(filter->condition);
    } else {
      Elements(pattern);
    }
    Put("}");
  }

  // Elements that mean `pattern` at the start of a group, whatever follows them.
  void Elements(const Pattern& pattern) {
    if (IsSubquery(pattern) || IsAny<Filter>(pattern)) return Write(pattern, " ");
    std::visit(
        [this](const auto& node) {
          if constexpr (requires { this->Element(node); }) this->Element(node);
        },
        pattern.node);
  }

  void Element(const Bgp& node) {
    for (const TriplePattern& triple : node.triples) {
      Write(triple.subject, " ", triple.predicate, " ", triple.object, " . ");
    }
  }
  void Element(const Path& node) { Write(node.subject, " ", node.path, " ", node.object, " . "); }
  void Element(const Graph& node) { Write("GRAPH ", node.name, " ", *node.input, " "); }
  void Element(const Service& node) {
    Write(node.silent ? "SERVICE SILENT " : "SERVICE ", node.endpoint, " ", *node.input, " ");
  }
  void Element(const Join& node) {
    Elements(*node.inputs[0]);
    for (const PatternPtr& input : std::span(node.inputs).subspan(1)) {
      // These would take in the elements before them.
      IsAny<LeftJoin, Minus, Extend, Join>(*input) ? Write(*input, " ") : Elements(*input);
    }
  }
  void Element(const Union& node) {
    const char* before = "";
    for (const PatternPtr& input : node.inputs) Write(std::exchange(before, "UNION "), *input, " ");
  }
  void Element(const LeftJoin& node) {
    Elements(*node.left);
    Put("OPTIONAL { ");
    Elements(*node.right);
    if (node.condition) FilterClause(*node.condition);
    Put("} ");
  }
  void Element(const Minus& node) {
    Elements(*node.left);
    Write("MINUS ", *node.right, " ");
  }
  void Element(const Extend& node) {
    Elements(*node.input);
    for (const Assignment& bind : node.assignments) {
      Write("BIND(", bind.expression, " AS ", bind.variable, ") ");
    }
  }
  void Element(const Values& node) {
    Put("VALUES (");
    Separated(node.variables, " ");
    Put(") { ");
    for (const std::vector<Term>& row : node.rows) {
      Put("(");
      Separated(row, " ");
      Put(") ");
    }
    Put("} ");
  }

  void Select(const Pattern& pattern) {
    if (const auto* group = std::get_if<Group>(&pattern.node)) return GroupedSelect(*group);
    const Pattern* body = &pattern;
    const auto* slice = Peel<Slice>(&body);
    const auto* distinct = Peel<Distinct>(&body);
    const auto* project = Peel<Project>(&body);
    const auto* order = Peel<OrderBy>(&body);

    Put("SELECT ");
    if (distinct != nullptr) Put(distinct->reduced ? "REDUCED " : "DISTINCT ");
    const std::vector<Var> columns =
        project != nullptr ? project->variables : InScopeVariables(*body);
    Separated(columns, " ");
    if (columns.empty()) Write("?", UnusedName());  // The grammar has no empty projection.
    Write(" WHERE ", *body, " ");
    if (order != nullptr) {
      Put("ORDER BY ");
      for (const OrderCondition& condition : order->conditions) {
        Write(condition.descending ? "DESC(" : "ASC(", condition.expression, ") ");
      }
    }
    if (slice == nullptr) return;
    if (slice->offset > 0) Write("OFFSET ", std::to_string(slice->offset), " ");
    if (slice->limit) Write("LIMIT ", std::to_string(*slice->limit), " ");
  }

  void GroupedSelect(const Group& group) {
    Put("SELECT ");
    for (const Var key : group.keys) Write(key, " ");
    for (const Aggregate& aggregate : group.aggregates) {
      Write("(", Name(aggregate.function), aggregate.distinct ? "(DISTINCT " : "(");
      aggregate.argument ? Put(*aggregate.argument) : Put("*");
      if (aggregate.function == AggregateFunction::kGroupConcat) {
        Write("; SEPARATOR=", Term(TermView::String(aggregate.separator)));
      }
      Write(") AS ", aggregate.variable, ") ");
    }
    Write("WHERE ", *group.input, " ");
    if (!group.keys.empty()) Put("GROUP BY ");
    for (const Var key : group.keys) Write(key, " ");
  }

  std::string UnusedName() const {
    std::string name = "none";
    while (std::ranges::find(variables_, name, &VariableInfo::name) != variables_.end()) {
      name += '_';
    }
    return name;
  }

  std::span<const VariableInfo> variables_;
  std::string out_;
};

}  // namespace

std::string ToSparql(const Pattern& pattern, std::span<const VariableInfo> variables) {
  return Printer(variables).Print(pattern);
}

std::string ToSparql(const Expression& expression, std::span<const VariableInfo> variables) {
  return Printer(variables).Print(expression);
}

std::string_view Name(Function function) { return syntax::Describe(function).name; }

std::string_view Name(AggregateFunction function) {
  return syntax::kAggregateNames[static_cast<size_t>(function)];
}

}  // namespace etesian::sparql
