// Triple terms that hold variables become BINDs and FILTERs, so that nothing after the parser needs
// to know of them.

#include <algorithm>
#include <array>
#include <list>
#include <map>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "sparql/syntax/grammar.h"
#include "sparql/variables.h"

namespace etesian::sparql::syntax {
namespace {

template <typename Triple>
auto PlacesIn(Triple& triple) {
  return std::array{&triple.subject, &triple.predicate, &triple.object};
}

Expression ExpressionFor(const VarOrTerm& place) {
  const Var* variable = std::get_if<Var>(&place);
  return variable != nullptr ? Expression::Variable(*variable)
                             : Expression::Constant(std::get<Term>(place).view());
}

Expression TripleCall(const TriplePattern& parts) {
  return Expression::Call(
      Function::kTriple,
      {ExpressionFor(parts.subject), ExpressionFor(parts.predicate), ExpressionFor(parts.object)});
}

// For a value whose errors a filter rules out. This shows the planner that it is always bound.
Expression Certain(Expression value) {
  return Expression::Call(
      Function::kCoalesce,
      {std::move(value), Expression::Constant(TermView::Iri(vocabulary::kRdfNil))});
}

Expression IsTriple(Var variable) {
  return Expression::Call(Function::kIsTriple, {Expression::Variable(variable)});
}

}  // namespace

// Rewrites the triples and paths of a block, one open term at a time.
class Grammar::TermMatcher {
 public:
  TermMatcher(Grammar& grammar, Block& block) : grammar_(grammar) {
    for (TriplePattern& triple : block.triples) {
      Part& part = parts_.emplace_back();
      for (const VarOrTerm* place : PlacesIn(triple)) {
        if (const Var* variable = std::get_if<Var>(place)) part.variables.push_back(*variable);
      }
      part.triple = std::move(triple);
    }
    for (PatternPtr& path : block.paths.root) Add({std::move(path), block.paths.depth});
  }

  // The term is matched together with the star of triples that it is the object of.
  void Match(const OpenTerm& term) {
    const std::vector<Var> inner = VariablesOf(term);
    const auto mentions_term = [&](const Part& part) { return part.Has(term.variable); };
    Parts star = TakeIf(mentions_term);
    if (star.empty()) return;
    if (star.front().is_triple()) {
      star.splice(star.end(), TakeIf([&, &subject = star.front().triple.subject](const Part& part) {
                    return part.is_triple() && part.triple.subject == subject;
                  }));
    }
    if (!std::ranges::any_of(star, IsSelective) && Pack(term, inner)) {
      parts_.splice(parts_.end(), star);
    } else {
      Unpack(term, Joined(std::move(star)));
    }
  }

  PatternTree Finish() { return Joined(std::move(parts_)); }

 private:
  // A triple, or else any pattern.
  struct Part {
    TriplePattern triple;
    PatternTree pattern;
    std::vector<Var> variables;

    bool is_triple() const { return pattern.root == nullptr; }
    bool Has(Var variable) const { return std::ranges::count(variables, variable) > 0; }
  };
  using Parts = std::list<Part>;

  static std::vector<Var> VariablesOf(const OpenTerm& term) {
    std::vector<Var> variables;
    for (const VarOrTerm* place : PlacesIn(term.parts)) {
      if (const Var* variable = std::get_if<Var>(place)) variables.push_back(*variable);
    }
    return variables;
  }

  static bool IsSelective(const Part& part) {
    return part.is_triple() && (std::holds_alternative<Term>(part.triple.subject) ||
                                std::holds_alternative<Term>(part.triple.object));
  }

  template <typename Test>
  Parts TakeIf(Test test) {
    Parts taken;
    for (auto part = parts_.begin(); part != parts_.end();) {
      const auto here = part++;
      if (test(*here)) taken.splice(taken.end(), parts_, here);
    }
    return taken;
  }

  void Add(PatternTree pattern) {
    if (!grammar_.status().ok()) return;
    std::vector<Var> variables = InScopeVariables(*pattern.root);
    parts_.push_back({{}, std::move(pattern), std::move(variables)});
  }

  PatternTree Joined(Parts parts) {
    Bgp bgp;
    PatternList inputs;
    for (Part& part : parts) {
      if (part.is_triple()) bgp.triples.push_back(std::move(part.triple));
    }
    if (!bgp.triples.empty()) Append(grammar_.Make(std::move(bgp), 0), &inputs);
    for (Part& part : parts) {
      if (!part.is_triple()) Append(std::move(part.pattern), &inputs);
    }
    return grammar_.JoinAll(std::move(inputs));
  }

  // If one triple binds all the term's variables, as an annotated one does, and a constant narrows
  // it down, the term is made from its matches and then looked up.
  bool Pack(const OpenTerm& term, const std::vector<Var>& inner) {
    const auto source = std::ranges::find_if(parts_, [&](const Part& part) {
      return part.is_triple() &&
             std::ranges::all_of(inner, [&](Var each) { return part.Has(each); });
    });
    if (source == parts_.end()) return false;
    const auto in_star = [subject = source->triple.subject](const Part& part) {
      return part.is_triple() && part.triple.subject == subject;
    };
    if (std::ranges::none_of(parts_, [&](const Part& p) { return in_star(p) && IsSelective(p); }))
      return false;
    const PatternTree made = grammar_.Extended(
        Joined(TakeIf(in_star)), {{{term.variable, Certain(TripleCall(term.parts))}}, 3});
    Add(grammar_.Filtered(made, {{IsTriple(term.variable)}, 2}));
    return true;
  }

  // Otherwise each candidate is taken apart.
  void Unpack(const OpenTerm& term, PatternTree input) {
    constexpr std::array kAccessors = {Function::kSubject, Function::kPredicate, Function::kObject};
    std::map<Var, Expression> values;
    for (const Var variable : InScopeVariables(*input.root))
      values[variable] = Expression::Variable(variable);
    ExpressionList tests{{IsTriple(term.variable)}, 3};
    Tree<std::vector<Assignment>> assignments{.depth = 3};
    for (size_t i = 0; i < kAccessors.size(); ++i) {
      const VarOrTerm& place = *PlacesIn(term.parts)[i];
      Expression part = Expression::Call(kAccessors[i], {Expression::Variable(term.variable)});
      const Var* variable = std::get_if<Var>(&place);
      if (variable != nullptr && values.try_emplace(*variable, part).second) {
        assignments.root.push_back({*variable, Certain(std::move(part))});
      } else {
        tests.root.push_back(Expression::Call(
            Function::kSameTerm,
            {std::move(part), variable != nullptr ? values[*variable] : ExpressionFor(place)}));
      }
    }
    Add(grammar_.Extended(grammar_.Filtered(std::move(input), std::move(tests)),
                          std::move(assignments)));
  }

  Grammar& grammar_;
  Parts parts_;
};

void Grammar::MatchOpenTerms(Block* block, PatternList* joined) {
  TermMatcher matcher(*this, *block);
  for (size_t i = block->open_terms.size(); i-- > 0 && status().ok();)
    matcher.Match(block->open_terms[i]);
  Append(matcher.Finish(), joined);
}

// Binds the open terms of a template, for each solution of `input`. A blank node within one becomes
// a variable too, wherever it stands in the template.
PatternTree Grammar::BuildOpenTerms(PatternTree input, std::vector<OpenTerm> terms,
                                    std::span<TriplePattern* const> statements) {
  if (terms.empty() || !status().ok()) return input;
  Tree<std::vector<Assignment>> assignments{.depth = 2};
  std::map<std::string, Var> blanks;
  const auto blank_at = [](const VarOrTerm* place) {
    const Term* term = std::get_if<Term>(place);
    return term != nullptr && term->kind == TermKind::kBlank ? term : nullptr;
  };
  for (OpenTerm& term : terms) {
    for (VarOrTerm* place : PlacesIn(term.parts)) {
      const Term* blank = blank_at(place);
      if (blank == nullptr) continue;
      const auto [entry, is_new] = blanks.try_emplace(blank->text);
      if (is_new) {
        entry->second = terms_.HiddenVariable();
        assignments.root.push_back({entry->second, Expression::Call(Function::kBnode, {})});
      }
      *place = entry->second;
    }
    assignments.root.push_back({term.variable, TripleCall(term.parts)});
  }
  for (TriplePattern* statement : statements) {
    for (VarOrTerm* place : PlacesIn(*statement)) {
      const Term* blank = blank_at(place);
      if (blank != nullptr && blanks.contains(blank->text)) *place = Var{blanks[blank->text]};
    }
  }
  return Extended(std::move(input), std::move(assignments));
}

}  // namespace etesian::sparql::syntax
