#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <set>
#include <string>
#include <vector>

#include "tests/answers/random_data.h"

namespace etesian::test {

// Concatenates. A braced list is evaluated in order, unlike the operands of "+", so that a seed
// gives the same query with every compiler.
std::string Cat(std::initializer_list<std::string> parts);

// A variable, and a term of the data that it is meant to match.
struct Witness {
  std::string variable;
  std::string term;
};
using Witnesses = std::vector<Witness>;

// Some text of a query, and the variables in scope in it.
struct Fragment {
  std::string text;
  Witnesses variables;

  void Add(const Fragment& other);
  void Declare(const Witness& witness);
};

// Makes the leaves of a random query: triple patterns, paths, VALUES and scalar expressions.
// A pattern shares variables with `near` where it can.
class LeafMaker {
 public:
  enum class Shape : uint8_t { kStar, kChain, kCycle, kTree, kProduct };

  LeafMaker(Random* random, const RandomData* data) : random_(*random), data_(*data) {}

  // Later patterns are copied from the statements of these graphs. Returns the previous choice.
  std::vector<std::string> UseGraphs(std::vector<std::string> graphs);

  std::string FreshVariable() { return "?v" + std::to_string(variables_++); }

  Fragment Triples(Shape shape, size_t count, const Witnesses& near);
  Fragment Path(const Witnesses& near);
  Fragment Values(const Witnesses& near);

  // Mostly true of the witnesses.
  std::string Comparison(const Witnesses& variables);
  std::string Value(const Witnesses& variables);
  std::string Variable(const Witnesses& variables);

 private:
  // A statement that has these terms, or any if none has. An empty string matches every term. One
  // that the query has not yet copied is preferred.
  const Statement& Find(const std::string& subject, const std::string& object);
  const Statement& Touching(const Witnesses& known);
  // The term itself, a variable known to match it, or a new one.
  std::string Abstract(const std::string& term, size_t constant_percent, const Witnesses& near,
                       Fragment* out);
  std::string PathExpression(const std::string& link, int depth);

  Random& random_;
  const RandomData& data_;
  std::vector<std::string> graphs_ = {""};
  std::set<const Statement*> copied_;
  size_t variables_ = 0;
};

}  // namespace etesian::test
