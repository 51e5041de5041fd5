#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/status/status.h"
#include "sparql/algebra.h"
#include "sparql/syntax/builtins.h"
#include "sparql/syntax/lexer.h"
#include "sparql/syntax/term_reader.h"
#include "sparql/update.h"

namespace etesian::sparql::syntax {

// A tree, or a list of trees, with the number of nodes on its longest branch.
template <typename T>
struct Tree {
  T root{};
  int depth = 0;
};

template <typename T>
void Append(Tree<T> item, Tree<std::vector<T>>* list) {
  list->root.push_back(std::move(item.root));
  list->depth = std::max(list->depth, item.depth);
}

using PatternTree = Tree<PatternPtr>;
using PatternList = Tree<std::vector<PatternPtr>>;
using ExpressionTree = Tree<Expression>;
using ExpressionList = Tree<std::vector<Expression>>;
using PathTree = Tree<PropertyPath>;

// A recursive-descent parser for the productions of section 19.8, which translates to the algebra
// as it goes. Each source file holds one part of the grammar. It parses one request, and the result
// counts only if status() is OK.
class Grammar {
 public:
  Grammar(std::string_view text, std::string_view base_iri, Words words = Words::kWhole)
      : lexer_(text, words), terms_(&lexer_, base_iri) {}

  Query QueryUnit();
  Update UpdateUnit();
  const absl::Status& status() const { return lexer_.status(); }

  // The rest is for a language that embeds parts of SPARQL.
  Lexer& lexer() { return lexer_; }
  TermReader& terms() { return terms_; }
  void Open(std::string_view bracket);
  void Close(std::string_view bracket, std::string_view alternatives = {});
  uint64_t Count();  // As after LIMIT.
  // One or more, with no paths but those that stand for triples. Blank nodes are hidden variables.
  std::vector<TriplePattern> PlainTriples();
  // Aggregates are allowed if there is a list for them. `reads` gets the variables outside those.
  Expression EmbeddedExpression(std::vector<Aggregate>* aggregates,
                                std::vector<VariableUse>* reads);

 private:
  // Where triples stand, which decides what they may hold.
  enum class Place : uint8_t {
    kPattern,         // Paths are allowed, and blank nodes are variables.
    kConstructWhere,  // Blank nodes are variables.
    kTemplate,
    kDeleteTemplate,  // No blank nodes.
    kInsertData,      // No variables.
    kDeleteData,      // Neither.
  };

  // A triple term that is not one constant. A hidden variable stands in its place.
  struct OpenTerm {
    Var variable{};
    TriplePattern parts;
  };

  // Adjacent triples. A FILTER does not separate them.
  struct Block {
    Place place = Place::kPattern;
    size_t scope = 0;  // Of its blank node labels.
    std::vector<TriplePattern> triples;
    PatternList paths;
    std::vector<OpenTerm> open_terms;  // One within another comes first.
    // How many paths precede another store's predicate, whose meaning depends on what they bind.
    size_t leading_paths = 0;
  };

  // A group whose filters are not yet applied, as OPTIONAL needs it.
  struct OpenGroup {
    PatternTree pattern;
    ExpressionList filters;
  };

  struct SelectItem {
    VariableUse target;
    std::optional<ExpressionTree> expression;
    std::vector<VariableUse> reads;  // Outside aggregates and EXISTS.
  };

  // The clauses of a query or a subquery, as written.
  struct Clauses {
    bool projects = false;       // Whether it is a SELECT.
    std::optional<size_t> star;  // The offset of the "*".
    bool distinct = false;
    bool reduced = false;
    std::vector<SelectItem> items;
    PatternTree where;
    std::vector<SelectItem> keys;
    Tree<std::vector<Aggregate>> aggregates;
    ExpressionList having;
    Tree<std::vector<OrderCondition>> order;
    uint64_t offset = 0;
    std::optional<uint64_t> limit;
    std::optional<PatternTree> values;
  };

  // Where the expression being read reports what it holds.
  struct ExpressionScope {
    Tree<std::vector<Aggregate>>* aggregates = nullptr;  // Null where they are not allowed.
    std::vector<VariableUse>* reads = nullptr;
  };

  // A call of a function that has an IRI and is not a cast.
  struct ExtensionCall {
    std::string iri;
    size_t begin = 0;
    size_t end = 0;
  };

  // grammar.cc: brackets, limits and nodes.

  void CountPattern();
  int Above(int depth);
  void FailAt(const VariableUse& use, std::string_view problem);
  template <typename Node>
  PatternTree Make(Node node, int depth_below) {
    return {std::make_shared<const Pattern>(Pattern{std::move(node)}), Above(depth_below)};
  }

  // queries.cc
  void SelectClause(Clauses* clauses);
  // Returns the open terms of the template.
  std::vector<OpenTerm> ConstructQuery(Query* query, Clauses* clauses);
  void DescribeQuery(Query* query, Clauses* clauses);
  std::optional<Dataset> DatasetClauses(std::string_view keyword);
  PatternTree WhereClause();
  void Modifiers(Clauses* clauses);
  VariableUse UseVariable();
  SelectItem AssignedExpression();
  static Tree<Assignment> ToAssignment(SelectItem item);
  SelectItem GroupCondition();
  void OrderClause(Clauses* clauses);

  PatternTree SubSelect();

  // modifiers.cc: sections 18.2.4 and 18.2.5.
  PatternTree Translate(Clauses clauses, std::vector<Var>* selected);
  PatternTree Grouped(Clauses* clauses);
  void CheckGroupedProjection(const Clauses& clauses, const std::vector<Var>& keys);
  void SampleUngrouped(const std::vector<Var>& keys, Clauses* clauses);
  std::vector<Var> Projection(std::vector<SelectItem> items, PatternTree* input);
  std::vector<Var> VisibleVariables(const Pattern& pattern) const;

  // patterns.cc: section 18.2.2.
  PatternTree GroupGraphPattern();
  OpenGroup GroupWithFilters();
  OpenGroup GroupElements();
  bool AtElement() const;
  void Element(PatternList* joined);
  PatternTree GroupOrUnion();
  PatternTree Binds(PatternTree input);
  PatternTree DataBlock();
  std::vector<Term> DataRow(size_t width);
  bool AtDataValue() const;
  Term DataValue();
  void EndBlock(Block* block, PatternList* joined);
  PatternTree JoinAll(PatternList inputs);
  PatternTree Filtered(PatternTree input, ExpressionList conditions);
  PatternTree Extended(PatternTree input, Tree<std::vector<Assignment>> assignments);

  // triples.cc
  Block NewBlock(Place place) { return {.place = place, .scope = ++scopes_}; }
  bool AtTriples() const;
  bool Triples(Block* block);
  void TriplesInBraces(Block* block);
  void SameSubject(Block* block);
  bool AtVerb(Place place) const;
  void PropertyList(const VarOrTerm& subject, Block* block);
  VarOrTerm GraphNode(std::string_view role, Block* block);
  VarOrTerm Collection(Block* block);
  VarOrTerm LabelledBlankNode(const Block& block);
  VarOrTerm FreshBlankNode(Place place, size_t offset);
  void CheckVariableAllowed(Place place);
  void AddTriple(TriplePattern triple, Block* block);
  void ChargeCopy(const VarOrTerm& node);

  // triple_terms.cc: the syntax of SPARQL 1.2 for triple terms, reifiers and annotations.
  VarOrTerm TripleTerm(Block* block);
  VarOrTerm ReifiedTriple(Block* block);
  TriplePattern TripleWithin(bool reified, Block* block);
  VarOrTerm NodeWithin(std::string_view role, bool reified, Block* block);
  VarOrTerm Reifier(Block* block);
  bool AtAnnotation() const { return lexer_.At("~") || lexer_.At("{|"); }
  void Annotations(const TriplePattern& triple, Block* block);
  VarOrTerm TermFor(TriplePattern parts, size_t offset, Block* block);
  Term TripleTermData();
  ExpressionTree TripleTermExpression();
  void RefuseQuotedTriple();

  // open_terms.cc: their algebra.
  class TermMatcher;
  void MatchOpenTerms(Block* block, PatternList* joined);
  PatternTree BuildOpenTerms(PatternTree input, std::vector<OpenTerm> terms,
                             std::span<TriplePattern* const> statements);

  // paths.cc
  bool AtPredicateIri() const;
  std::string PredicateIri();
  PathTree PathList(PropertyPath::Kind kind);
  PathTree PathElement();
  PathTree PathPrimary();
  PathTree NegatedPropertySet();
  PathTree Wrap(PropertyPath::Kind kind, PathTree operand);
  void AddPath(const VarOrTerm& subject, const PropertyPath& path, int depth,
               const VarOrTerm& object, Block* block);
  void CountSteps(const PropertyPath& path);

  // expressions.cc
  ExpressionTree FullExpression() { return Logical(Function::kOr); }
  ExpressionTree Logical(Function function);
  ExpressionTree Comparison();
  ExpressionTree Sum();
  ExpressionTree Product();
  ExpressionTree Unary();
  ExpressionTree Primary();
  ExpressionTree Bracketed();
  bool AtConstraint() const;
  ExpressionTree Constraint();
  ExpressionTree VariableExpression();
  ExpressionTree IriOrFunction();
  ExpressionTree BuiltinCall();
  ExpressionTree Exists();
  ExpressionTree AggregateCall(AggregateFunction function);
  // `extension` is the function that takes them, if it is one.
  void Arguments(ExpressionList* arguments, const ExtensionCall* extension = nullptr);
  void RefuseAggregate(const ExtensionCall& call);
  ExpressionTree Call(Function function, ExpressionList arguments);
  ExpressionTree Call(Function function, ExpressionTree operand);
  void ApplyBinary(Function function, ExpressionTree* left, ExpressionTree right);
  ExpressionTree Conjunction(ExpressionList conditions);

  // updates.cc
  UpdateOperation Operation();
  UpdateOperation ModifyOperation();
  PatternTree QuadsAsPattern(const std::vector<QuadPattern>& quads,
                             const std::vector<OpenTerm>& open_terms);
  std::vector<QuadPattern> Quads(Place place, std::vector<OpenTerm>* open_terms,
                                 const Term& default_graph = {});
  GraphTarget GraphRef();
  GraphTarget GraphRefAll();
  GraphTarget GraphOrDefault();

  struct BlankLabel {
    VarOrTerm node;
    size_t scope = 0;
  };
  using BlankLabels = absl::flat_hash_map<std::string_view, BlankLabel>;

  Lexer lexer_;
  TermReader terms_;
  ExpressionScope expression_scope_;
  std::vector<ExtensionCall> extension_calls_;  // In SELECT. An inner one precedes the outer.
  BlankLabels pattern_labels_;
  BlankLabels template_labels_;
  BlankLabels data_labels_;
  size_t scopes_ = 0;
  size_t blank_terms_ = 0;
  size_t patterns_ = 0;
  int nesting_ = 0;
  bool calls_varying_function_ = false;
};

}  // namespace etesian::sparql::syntax
