#include "exec/expression/compile.h"

#include <algorithm>
#include <array>
#include <set>
#include <tuple>
#include <utility>
#include <vector>

#include "exec/expression/value_pass.h"
#include "runtime/status_macros.h"

namespace etesian::expression {
namespace {

using sparql::Expression;
using sparql::Function;

bool IsConstant(const Node& node) { return node.kind == Node::Kind::kConstant; }
bool IsTerm(const Node& node) { return IsConstant(node) && !node.value.error(); }

// Whether the id pass can give the node an id from the dictionary.
bool MayHaveStoredId(const Node& node) {
  return node.kind == Node::Kind::kColumn ||
         (node.kind == Node::Kind::kCall &&
          (node.function() == Function::kIf || node.function() == Function::kCoalesce));
}

constexpr std::array kValueKindList = {IdKind::kInteger, IdKind::kBoolean,  IdKind::kDecimal,
                                       IdKind::kDouble,  IdKind::kDateTime, IdKind::kDate,
                                       IdKind::kTime};

// Whether "=" between `constant` and another id, of this kind, may be anything but false.
bool MayEqualAnother(const Value& constant, IdKind kind) {
  if (constant.id == kUndecided) return true;
  const IdKind own = constant.id.kind();
  return own == kind ? kMomentKinds.Has(kind) : kNumberKinds.Has(own) && kNumberKinds.Has(kind);
}

bool ReadsOnlyForms(const Node& node) {
  if (node.kind == Node::Kind::kColumn || IsConstant(node)) return IsConstant(node);
  using enum Function;
  constexpr std::array kOfForms = {kLang,  kLangDir, kHasLang, kHasLangDir, kDatatype,
                                   kBound, kIsIri,   kIsBlank, kIsLiteral,  kIsTriple};
  const bool of_form = std::ranges::count(kOfForms, node.function()) > 0;
  return std::ranges::all_of(node.arguments, [&](const Node& argument) {
    return (of_form && argument.kind == Node::Kind::kColumn) || ReadsOnlyForms(argument);
  });
}

// What a node's parent does with its result.
struct Use {
  bool only_truth = false;  // It treats an error as false.
  bool by_id = false;       // It can do without the text if it has the id.
  bool passed_out = false;  // It never reads the text.
};

class Compiler {
 public:
  Compiler(std::span<const Var> columns, const ExpressionContext& context)
      : columns_(columns),
        terms_(context.terms),
        workspace_{.stop = context.stop, .now_unix_micros = context.now_unix_micros} {}

  absl::StatusOr<Compiled> Run(const Expression& expression, Purpose purpose) && {
    Compiled compiled{.root = Build(expression), .purpose = purpose};
    RETURN_IF_ERROR(workspace_.stop.Check());
    Annotate(compiled.root, purpose == Purpose::kCondition
                                ? Use{.only_truth = true}
                                : Use{.by_id = true, .passed_out = true});
    RETURN_IF_ERROR(InternConstants());
    compiled.constants = std::move(workspace_.arena);
    if (depends_on_one_column_) compiled.only_column = last_column_;
    compiled.only_form = ReadsOnlyForms(compiled.root);
    return compiled;
  }

 private:
  Node Constant(Value value) {
    value.term = value.Spelt(&workspace_.arena);
    value.id = InlineId(value.term).value_or(kUndecided);
    return {.value = value};
  }

  Node Build(const Expression& expression) {
    if (expression.kind == Expression::Kind::kCall) return BuildCall(expression);
    if (expression.kind == Expression::Kind::kConstant) {
      return Constant(Value::Of(expression.term.view()));
    }
    const size_t column =
        std::find(columns_.begin(), columns_.end(), expression.variable) - columns_.begin();
    if (column == columns_.size()) return Constant(Value::Error());
    if (last_column_.value_or(column) != column) depends_on_one_column_ = false;
    last_column_ = column;
    return {.kind = Node::Kind::kColumn, .column = column};
  }

  Node BuildCall(const Expression& expression) {
    Node node{.kind = Node::Kind::kCall,
              .builtin = Builtin::Find(expression.function),
              .term = &expression.term};
    node.arguments.reserve(expression.arguments.size());
    for (const Expression& argument : expression.arguments)
      node.arguments.push_back(Build(argument));
    if (node.builtin->fresh) {
      depends_on_one_column_ = false;
    } else if (std::ranges::all_of(node.arguments, IsConstant)) {
      const Value value = ValuePass(&workspace_).Evaluate(node, 0);
      // A failure is left for the first row that meets it.
      if (std::exchange(workspace_.failure, absl::OkStatus()).ok()) return Constant(value);
    }
    MakeLookup(node);
    HashList(node);
    return node;
  }

  // Lets a long IN list of constants be sought as a set.
  static void HashList(Node& node) {
    constexpr size_t kLongestUnhashed = 8;
    const std::vector<Node>& arguments = node.arguments;
    if ((node.function() != Function::kIn && node.function() != Function::kNotIn) ||
        arguments.size() <= kLongestUnhashed ||
        !std::all_of(arguments.begin() + 1, arguments.end(), IsConstant))
      return;
    std::set<std::tuple<TermKind, bool, bool, size_t, bool>> kinds;
    for (uint32_t position = 1; position < arguments.size(); ++position) {
      const Value& value = arguments[position].value;
      node.constants.by_hash.emplace_back(HashByValue(value), position);
      const bool is_date = value.time() != nullptr && !value.time()->has_time();
      // What is inside a triple term decides too.
      if (value.triple() || kinds
                                .emplace(value.term.kind, value.simple(), value.string(),
                                         value.typed.index(), is_date)
                                .second)
        node.constants.kinds.push_back(position);
    }
    std::ranges::sort(node.constants.by_hash);
  }

  // Turns a comparison of a variable with constants into a kLookup.
  static void MakeLookup(Node& node) {
    const Function function = node.function();
    const bool equality = function == Function::kEqual || function == Function::kNotEqual;
    if (!equality && function != Function::kIn && function != Function::kNotIn) return;
    std::vector<Node>& arguments = node.arguments;
    if (equality && IsConstant(arguments[0])) std::swap(arguments[0], arguments[1]);
    if (arguments.size() < 2 || !MayHaveStoredId(arguments[0]) ||
        !std::all_of(arguments.begin() + 1, arguments.end(), IsTerm)) {
      return;
    }
    node.kind = Node::Kind::kLookup;
    if (equality) {
      node.builtin = Builtin::Find(function == Function::kEqual ? Function::kIn : Function::kNotIn);
    }
  }

  static Use UseOfArgument(const Node& call, size_t position, Use use) {
    switch (call.function()) {
      case Function::kAnd:
      case Function::kOr:
        return {.only_truth = use.only_truth};
      case Function::kIf:
        return position == 0 ? Use() : use;
      case Function::kCoalesce:
        return {.by_id = use.by_id, .passed_out = use.passed_out};
      case Function::kSameTerm:
        return {.by_id = MayHaveStoredId(call.arguments[1 - position])};
      default:
        return {};
    }
  }

  // Keeps pointers to nodes, which must not move before InternConstants.
  void Annotate(Node& node, Use use) {
    node.needs_text = !use.passed_out;
    if (IsConstant(node) && use.by_id) WantId(node);
    node.only_truth = use.only_truth;
    if (node.kind == Node::Kind::kLookup) AnnotateLookup(node, use);
    for (size_t i = 0; i < node.arguments.size(); ++i) {
      Annotate(node.arguments[i], UseOfArgument(node, i, use));
    }
  }

  void AnnotateLookup(Node& node, Use use) {
    // Comparing a string with a literal of an unknown type is an error, which takes its text to
    // see.
    const bool error_is_absence = use.only_truth && node.function() == Function::kIn;
    for (Node& constant : std::span(node.arguments).subspan(1)) {
      const Value& value = constant.value;
      const bool one_spelling = value.literal() ? value.string() : !value.triple();
      if (one_spelling) WantId(constant);
      for (const IdKind kind : kValueKindList) {
        if (!one_spelling && MayEqualAnother(value, kind))
          node.constants.decided_kinds.Remove(kind);
      }
      if (!one_spelling || (value.simple() && !error_is_absence))
        node.constants.decides_all = false;
    }
    lookups_.push_back(&node);
  }

  void WantId(Node& constant) {
    if (constant.value.id == kUndecided) wanted_.push_back(&constant.value);
  }

  absl::Status InternConstants() {
    if (!wanted_.empty()) {
      std::vector<TermView> terms;
      terms.reserve(wanted_.size());
      for (const Value* value : wanted_) terms.push_back(value->term);
      std::vector<Id> ids(terms.size());
      RETURN_IF_ERROR(terms_->Intern(terms, ids));
      for (size_t i = 0; i < ids.size(); ++i) wanted_[i]->id = ids[i];
    }
    for (Node* lookup : lookups_) {
      std::vector<Id>& ids = lookup->constants.ids;
      for (const Node& constant : std::span(lookup->arguments).subspan(1)) {
        if (constant.value.id != kUndecided) ids.push_back(constant.value.id);
      }
      std::sort(ids.begin(), ids.end());
    }
    return absl::OkStatus();
  }

  std::span<const Var> columns_;
  TermResolver* terms_;
  Workspace workspace_;
  std::optional<size_t> last_column_;
  bool depends_on_one_column_ = true;
  std::vector<Value*> wanted_;
  std::vector<Node*> lookups_;
};

}  // namespace

absl::StatusOr<Compiled> Compile(const Expression& expression, std::span<const Var> columns,
                                 Purpose purpose, const ExpressionContext& context) {
  return Compiler(columns, context).Run(expression, purpose);
}

}  // namespace etesian::expression
