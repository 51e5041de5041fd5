#include "tests/queries/random_query.h"

#include <algorithm>
#include <utility>

#include "tests/queries/random_pattern.h"

namespace etesian::test {
namespace {

using Shape = LeafMaker::Shape;

Witnesses Both(Witnesses a, const Witnesses& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

class QueryMaker {
 public:
  QueryMaker(Random* random, const RandomData* data)
      : random_(*random), data_(*data), leaves_(random, data), named_(data->graphs) {}

  std::string BasicQuery() {
    const auto shape = static_cast<Shape>(random_.Below(5));
    Fragment where =
        leaves_.Triples(shape, random_.Between(1, shape == Shape::kProduct ? 3 : 6), {});
    while (random_.Percent(30)) {
      where.text += Cat({"FILTER(", leaves_.Comparison(where.variables), ") "});
    }
    if (random_.Percent(5)) return Cat({"ASK { ", where.text, "}"});
    return Select(where, "").text;
  }

  std::string AlgebraQuery(bool union_default_graph) {
    if (union_default_graph) {
      std::vector<std::string> all = data_.graphs;
      all.emplace_back();
      leaves_.UseGraphs(all);
    }
    const std::string dataset = random_.Percent(15) ? DatasetClauses() : "";
    const Fragment where = Group(static_cast<int>(random_.Between(1, 3)), {});
    const size_t choice = random_.Below(100);
    if (choice < 5) return Cat({"ASK ", dataset, "{ ", where.text, "}"});
    if (choice < 15) {
      const auto variable = [&] { return leaves_.Variable(where.variables); };
      return Cat({"CONSTRUCT { ", variable(), " :made ", variable(), " . :s ", variable(), " 1 } ",
                  dataset, "{ ", where.text, "}"});
    }
    return (choice < 35 ? GroupedSelect(where, dataset) : Select(where, dataset)).text;
  }

 private:
  std::string DatasetClauses() {
    std::string clauses;
    std::vector<std::string> merged;
    named_.clear();
    for (const std::string& graph : data_.graphs) {
      if (random_.Percent(70)) merged.push_back(graph);
      if (random_.Percent(70)) named_.push_back(graph);
    }
    for (const std::string& graph : merged) clauses += Cat({"FROM ", graph, " "});
    for (const std::string& graph : named_) clauses += Cat({"FROM NAMED ", graph, " "});
    leaves_.UseGraphs(merged);
    return clauses;
  }

  // The inside of a group. `outer` are the variables around it, which it may or may not see.
  Fragment Group(int depth, const Witnesses& outer) {
    Fragment group;
    if (random_.Percent(depth == 0 ? 98 : 88)) group = Leaf(outer);
    const size_t more = depth == 0 ? 0 : random_.Between(1, 3);
    for (size_t i = 0; i < more; ++i) {
      const int below = random_.Percent(50) ? 0 : depth - 1;
      group.Add(Element(below, group.variables, outer));
    }
    if (random_.Percent(20)) {
      const bool reach_out = random_.Percent(in_exists_ ? 70 : 30);
      group.text +=
          Cat({"FILTER(",
               Condition(depth, reach_out ? Both(group.variables, outer) : group.variables), ") "});
    }
    return group;
  }

  Fragment Leaf(const Witnesses& near) {
    if (random_.Percent(15)) return leaves_.Path(near);
    const Shape shape = random_.Percent(50) ? Shape::kStar : Shape::kTree;
    return leaves_.Triples(shape, random_.Percent(65) ? 1 : 2, near);
  }

  Fragment Braced(const std::string& keyword, Fragment inside) {
    inside.text = Cat({keyword, "{ ", inside.text, "} "});
    return inside;
  }

  Fragment Element(int depth, const Witnesses& before, const Witnesses& outer) {
    const Witnesses near = before.empty() || random_.Percent(30) ? Both(before, outer) : before;
    switch (random_.Below(12)) {
      case 0:
      case 1:
        return Braced("OPTIONAL ", Group(depth, near));
      case 2: {
        Fragment branches = Braced("", Group(depth, near));
        do {
          const Witnesses shared = Both(near, branches.variables);
          branches.Add(Braced("UNION ", Group(depth, shared)));
        } while (random_.Percent(20));
        return branches;
      }
      case 3:
        return {Braced("MINUS ", Group(depth, Unlikely(near))).text};
      case 4:
        return {Cat({"FILTER ", Exists(depth, near), " "})};
      case 5: {
        const std::string value = random_.Percent(15) ? Exists(depth, near) : leaves_.Value(near);
        const Witness target = {leaves_.FreshVariable(), random_.Pick(data_.statements).object};
        return {Cat({"BIND(", value, " AS ", target.variable, ") "}), {target}};
      }
      case 6:
        return leaves_.Values(near);
      case 7:
        return Subquery(depth, near);
      case 8:
        return InGraph(depth, near);
      case 9:
        return leaves_.Path(near);
      case 10:
        return Braced("", Group(depth, near));
      default:
        return Leaf(near);
    }
  }

  // The same variables, meant for other nodes, so that a negation spares some rows.
  Witnesses Unlikely(Witnesses variables) {
    for (Witness& witness : variables) {
      if (witness.term.starts_with(":n")) witness.term = random_.Pick(data_.statements).subject;
    }
    return variables;
  }

  std::string Exists(int depth, const Witnesses& near) {
    const bool negated = random_.Percent(50);
    const bool outer = std::exchange(in_exists_, true);
    const Fragment inside = Group(depth, negated ? Unlikely(near) : near);
    in_exists_ = outer;
    return Braced(negated ? "NOT EXISTS " : "EXISTS ", inside).text;
  }

  std::string Condition(int depth, const Witnesses& variables) {
    switch (random_.Below(8)) {
      case 0:
        return Cat({random_.Pick({"", "", "!"}), "BOUND(", leaves_.Variable(variables), ")"});
      case 1:
        return Cat(
            {leaves_.Comparison(variables), " || ", Exists(std::max(depth - 1, 0), variables)});
      case 2:
        return Cat({random_.Pick({"isIRI(", "!isLiteral(", "!isNumeric("}),
                    leaves_.Variable(variables), ")"});
      case 3:
        return Cat({leaves_.Variable(variables), random_.Pick({" NOT IN", " NOT IN", " IN"}),
                    " (:n0, :n1, 1, 'a')"});
      default:
        return leaves_.Comparison(variables);
    }
  }

  Fragment InGraph(int depth, const Witnesses& near) {
    if (named_.empty()) return Leaf(near);
    const std::string graph = random_.Pick(named_);
    std::vector<std::string> outer = leaves_.UseGraphs({graph});
    Fragment out;
    std::string name = graph;
    if (random_.Percent(65)) {
      const auto known = std::ranges::find(near, graph, &Witness::term);
      name = known != near.end() ? known->variable : leaves_.FreshVariable();
      out.Declare({name, graph});
    }
    const bool subquery = random_.Percent(15);
    const Witnesses inner = Both(near, out.variables);
    out.Add(Braced(Cat({"GRAPH ", name, " "}),
                   subquery ? Subquery(depth, inner) : Group(depth, inner)));
    leaves_.UseGraphs(std::move(outer));
    return out;
  }

  Fragment Subquery(int depth, const Witnesses& near) {
    const Fragment where = Group(depth, near);
    return Braced("", random_.Percent(45) ? GroupedSelect(where, "") : Select(where, ""));
  }

  Fragment Select(const Fragment& where, const std::string& dataset) {
    Fragment out = {random_.Percent(25) ? "SELECT DISTINCT " : "SELECT "};
    if (random_.Percent(35) || where.variables.empty()) {
      out.Add({"* ", where.variables});
    } else {
      for (const Witness& witness : where.variables) {
        if (random_.Percent(60)) out.Add({witness.variable + " ", {witness}});
      }
      if (out.variables.empty()) out.text += "?unbound ";
    }
    out.text += Cat({dataset, "{ ", where.text, "} ", Modifiers(where.variables, out.variables)});
    return out;
  }

  Fragment GroupedSelect(const Fragment& where, const std::string& dataset) {
    Fragment keys;
    for (size_t i = where.variables.empty() ? 0 : random_.Below(3); i > 0; --i) {
      if (random_.Percent(80)) {
        const Witness& key = random_.Pick(where.variables);
        keys.Add({key.variable + " ", {key}});
      } else {
        const Witness key = {leaves_.FreshVariable(), "1"};
        keys.Add({Cat({"(", leaves_.Value(where.variables), " AS ", key.variable, ") "}), {key}});
      }
    }
    Fragment out = {"SELECT "};
    for (const Witness& key : keys.variables) {
      if (random_.Percent(85)) out.Add({key.variable + " ", {key}});
    }
    do {
      const Witness result = {leaves_.FreshVariable(), "1"};
      out.Add({Cat({"(", Aggregate(where.variables), " AS ", result.variable, ") "}), {result}});
    } while (random_.Percent(40));
    out.text +=
        Cat({dataset, "{ ", where.text, "} ", keys.text.empty() ? "" : "GROUP BY ", keys.text,
             random_.Percent(15) ? random_.Pick({"HAVING(COUNT(*) > 1) ", "HAVING(COUNT(*) < 4) "})
                                 : "",
             Modifiers(out.variables, out.variables)});
    return out;
  }

  std::string Aggregate(const Witnesses& variables) {
    const std::string distinct = random_.Percent(30) ? "DISTINCT " : "";
    const std::string variable = leaves_.Variable(variables);
    switch (random_.Below(8)) {
      case 0:
        return Cat({"COUNT(", distinct, "*)"});
      case 1:
        return Cat({"COUNT(", distinct, variable, ")"});
      case 2:
        return Cat({random_.Pick({"SUM(", "AVG("}), distinct, variable, ")"});
      case 3:
        return Cat({random_.Pick({"SUM(", "AVG("}), distinct, "COALESCE(", variable,
                    " + 0, STRLEN(STR(", variable, ")), 1))"});
      case 4:
        return Cat(
            {"GROUP_CONCAT(", distinct, "SUBSTR(STR(", variable, "), 1, 0); SEPARATOR='-')"});
      case 5:
        return Cat({"SAMPLE(isBlank(", variable, "))"});
      default:
        return Cat({random_.Pick({"MIN(", "MAX("}), distinct, leaves_.Value(variables), ")"});
    }
  }

  // A slice mostly comes after an order on every column, which leaves it no choice.
  std::string Modifiers(const Witnesses& in_scope, const Witnesses& selected) {
    if (random_.Percent(60)) return "";
    if (selected.empty() && random_.Percent(70)) return Slice();
    const auto key = [&](const std::string& value) {
      return Cat({random_.Pick({"ASC(", "DESC("}), value, ") "});
    };
    std::string text = "ORDER BY ";
    do {
      text += key(random_.Percent(15) ? leaves_.Value(in_scope) : leaves_.Variable(in_scope));
    } while (random_.Percent(30));
    if (random_.Percent(40)) return text;
    for (const Witness& column : selected) text += key(column.variable);
    return text + Slice();
  }

  std::string Slice() {
    return Cat({random_.Percent(85) ? "LIMIT " + std::to_string(random_.Between(1, 20)) : "",
                random_.Percent(30) ? " OFFSET " + std::to_string(random_.Between(1, 3)) : "",
                " "});
  }

  Random& random_;
  const RandomData& data_;
  LeafMaker leaves_;
  std::vector<std::string> named_;  // The named graphs of the query's dataset.
  bool in_exists_ = false;
};

}  // namespace

std::string RandomBasicQuery(Random& random, const RandomData& data) {
  return QueryMaker(&random, &data).BasicQuery();
}

std::string RandomAlgebraQuery(Random& random, const RandomData& data, bool union_default_graph) {
  return QueryMaker(&random, &data).AlgebraQuery(union_default_graph);
}

}  // namespace etesian::test
