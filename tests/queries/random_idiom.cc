#include "tests/queries/random_idiom.h"

#include <string_view>
#include <vector>

namespace etesian::test {
namespace {

// $L is a link, $V a predicate with literals, $< an inequality, $= any comparison, $N a number,
// $C a term of the data, $S a subject, $* a list of terms, $! perhaps NOT, $P a path,
// $? one of ?s, ?p and ?o, and $K a test of a term's kind.
const std::vector<std::string_view> kIdioms = {
    "SELECT * { ?a $V ?x . ?b $V ?y FILTER(?x $= ?y) }",
    "SELECT ?a ?b { ?a :kind ?k ; $V ?x . ?b :kind ?k ; $V ?y FILTER(?x $= ?y) }",
    "SELECT * { $S $V ?x . ?b $V ?y FILTER(?y = ?x) }",
    "SELECT * { ?a $V ?x . ?b $V ?y FILTER(sameTerm(?x, ?y)) }",
    "SELECT * { ?a $L ?x . ?y $V ?b FILTER(?x = ?y) }",
    "SELECT * { ?a $V ?x . ?b $V ?y FILTER(STR(?x) = LCASE(STR(?y))) }",
    "SELECT * { ?a :num ?x . ?b $V ?y FILTER(?x + $N = ?y * 2) }",
    "SELECT * { ?a :num ?x . ?b $V ?y FILTER(?y $< ?x && ?x $< ?y + $N) }",
    "SELECT * { ?a $V ?x . ?b :num ?y FILTER(ABS(?x - ?y) $< $N) }",
    "SELECT * { ?a $V ?x OPTIONAL { ?b $V ?y FILTER(?y - $N $< ?x && ?x - ?y $< $N) } }",
    "SELECT * { ?a $V ?x OPTIONAL { ?b $V ?y FILTER(?x = ?y && ?a != ?b) } }",
    "SELECT * { ?a :kind ?k ; $V ?x FILTER $! EXISTS { ?b :kind ?k ; $V ?y FILTER(?y $= ?x) } }",
    "SELECT * { ?a $V ?x FILTER $! EXISTS { ?b $V ?y FILTER(?y $= ?x) } }",
    "SELECT * { ?a $V ?x FILTER $! EXISTS { ?b $V ?y FILTER(?y $< ?x || ?y = ?x && ?a != ?b) } }",
    "SELECT * { ?a $V ?x . ?b $V ?y FILTER(?x - ?y = $N) }",
    "SELECT * { ?a $V ?x . ?b $V ?y BIND(?x + $N AS ?z) BIND(?z $= ?y AS ?ok) FILTER(?ok) }",
    "SELECT * { ?a $V ?x . ?b $V ?y BIND(STR(?x) AS ?z) FILTER(?z = COALESCE(?y + 0, ?y)) }",
    "SELECT * { ?a $V ?x . ?b $V ?y FILTER(?x = ?y + $N || ?x = ?y && ?a != ?b || ?a = ?b) }",
    "SELECT * { ?a $V ?x . ?b $V ?y FILTER(?x IN (?y, ?y * $N)) }",
    ("SELECT ?k (COUNT(DISTINCT ?a) AS ?n) (COUNT(DISTINCT ?b) AS ?m) { ?a :kind ?k . ?b :kind ?k "
     "FILTER(?b != $S) } GROUP BY ?k"),
    ("SELECT ?k (COUNT(DISTINCT ?b) AS ?n) (COUNT(DISTINCT ?x) AS ?m) { ?a :kind ?k OPTIONAL { ?a "
     "$L ?b } OPTIONAL { ?a $V ?x } } GROUP BY ?k"),
    "SELECT ?k (COUNT(?b) AS ?n) (COUNT(*) AS ?m) { ?a $L ?k OPTIONAL { ?b $L ?k } } GROUP BY ?k",
    "CONSTRUCT { ?a :in ?k . ?k :has ?b . ?b :x ?x } { ?a :kind ?k . ?b :kind ?k ; $V ?x }",
    "SELECT * { ?a :kind ?k OPTIONAL { ?a $V ?x } FILTER $! EXISTS { ?b $V ?y FILTER(?x = ?y) } }",
    "SELECT * { ?a $L ?b FILTER $! EXISTS { ?c $L ?b . ?c $L ?d . ?d $V ?x } }",
    "SELECT * { ?a $L ?b FILTER $! EXISTS { ?c $L ?b OPTIONAL { ?c $L ?a } FILTER(BOUND(?a)) } }",
    "SELECT * { ?a $L ?b OPTIONAL { ?b $L ?c } FILTER $! EXISTS { ?a $L ?d MINUS { ?d $L ?c } } }",
    "SELECT * { ?a $L ?b FILTER $! EXISTS { ?b ($P)+ ?c } }",
    "SELECT * { ?a $L ?b FILTER $! EXISTS { ?c ($P)* ?b FILTER(?c != ?a) } }",
    "SELECT * { ?a $L ?b OPTIONAL { ?c $L ?b FILTER $! EXISTS { ?c $L ?a } } }",
    "SELECT * { GRAPH ?g { ?a $L ?b FILTER $! EXISTS { ?b $L ?c OPTIONAL { ?c $V ?x } } } }",
    "SELECT * { ?a :any ?g FILTER $! EXISTS { GRAPH ?g { OPTIONAL { ?a $L ?b } } } }",
    "SELECT * { ?a $L ?b OPTIONAL { ?b $V ?x } OPTIONAL { ?b $L ?c } FILTER(!BOUND(?x)) }",
    "SELECT * { ?a $L ?b OPTIONAL { ?b $V ?x FILTER(?a != ?b) } FILTER(?x $= $C) }",
    "SELECT * { ?a $V ?x FILTER(?x $! IN ($*)) }",
    "SELECT * { ?a $V ?x BIND(COALESCE(?x + 0, STR(?x)) $! IN ($*) AS ?in) }",
    "SELECT * { ?a ?p ?x BIND(?x IN ($*) AS ?in) FILTER(?x != $C && ?x != $C || ?a = $S) }",
    "SELECT * { ?a ?p ?x FILTER(?x = $C || $C = ?x || ?x IN ($C, $C)) }",
    "SELECT * { VALUES (?a ?g) { ($S :g1) } GRAPH ?g { ?a ?p ?b } OPTIONAL { ?b $L ?a } }",
    "SELECT * { BIND($S AS ?a) ?a $L ?b . ?b $L ?c FILTER(?c != ?a) }",
    "SELECT * { VALUES ?a { $S $S UNDEF } {SELECT ?a (COUNT(*) AS ?n) { ?a $L ?b } GROUP BY ?a} }",
    "SELECT * { $S $L ?z BIND(IRI(STR(?z)) AS ?a) ?a ($P)+ ?b }",
    "SELECT * { $S ($P)* ?b }",
    "SELECT * { ?a ($P)+ $S }",
    "SELECT * { GRAPH ?g { ?a ($P)+ ?b } FILTER(?b IN ($S, $S)) }",
    "SELECT * { GRAPH :g1 { ?a $L ?b . ?b $L ?c . ?a $L ?c } }",
    "SELECT * { GRAPH ?g { ?a $L ?b . ?b $L ?c ; :kind :K0 } }",
    "SELECT DISTINCT ?a { ?a $L ?b . ?c $L ?b . ?c $V ?x OPTIONAL { ?a $V ?y } }",
    "SELECT DISTINCT ?k { ?a :kind ?k . ?b $L ?c . ?c ($P)+ ?d }",
    "SELECT ?k (COUNT(*) AS ?n) (MAX(?b) AS ?m) { ?a :kind ?k ; $L ?b . ?c $L ?a } GROUP BY ?k",
    ("CONSTRUCT { ?a :x ?x . ?a :b ?b . ?b :c ?c . ?a :k ?k } { ?a :kind ?k OPTIONAL { ?a $V ?x } "
     "OPTIONAL { ?a $L ?b } OPTIONAL { ?b $L ?c } }"),
    ("CONSTRUCT { ?n :x ?x . ?b :y ?y . ?b :c ?c } { ?a :kind ?k BIND(IRI(CONCAT(STR(?a), '!')) AS "
     "?n) OPTIONAL { ?a $V ?x } OPTIONAL { ?a $L ?b OPTIONAL { ?b $V ?y } OPTIONAL { ?b $L ?c } } "
     "}"),
    "SELECT * { ?a $V ?x FILTER(?x $< $C && ?x $= $C) }",
    "SELECT * { ?a :num ?x ; :kind ?k FILTER(?x > 9 + $N || ?x < $N) FILTER($N $= ?x) }",
    "SELECT * { GRAPH ?g { ?a :when ?x } FILTER(?x $= $C) }",
    "SELECT (MIN(?x) AS ?least) (MAX(?x) AS ?most) { ?a $V ?x }",
    "SELECT ?x ?a { ?a $V ?x } ORDER BY DESC(?x) ?a STR(?x) LIMIT 3",
    "SELECT * { ?a :says <<( ?s ?p ?o )>> }",
    "SELECT * { ?a :says <<( ?s $L ?o )>> . ?s :kind ?k OPTIONAL { ?o $V ?x } }",
    "SELECT * { ?s ?p ?o . ?a :says <<( ?s ?p ?o )>> }",
    "SELECT * { ?a :says <<( ?s :says <<( ?t ?p ?o )>> )>> FILTER $! EXISTS { ?t ?p ?o } }",
    "SELECT * { ?a :says ?x . ?b :says ?y FILTER(?x = ?y) }",
    "SELECT * { ?s $V ?o BIND(TRIPLE(?s, :num, ?o) AS ?t) OPTIONAL { ?a :says ?t } }",
    "SELECT ?t (OBJECT(?t) AS ?o) (COUNT(*) AS ?n) { ?a :says ?t } GROUP BY ?t ORDER BY ?t",
    "CONSTRUCT { ?b :heard <<( ?a :said ?t )>> } { ?a :says ?t OPTIONAL { ?a $L ?b } }",
    "SELECT * { ?a :text ?x BIND(LANGDIR(UCASE(?x)) AS ?d) FILTER(hasLANG(?x)) }",
    "CONSTRUCT { ?b :x ?x } { ?a :kind ?k OPTIONAL { ?a $V ?x } OPTIONAL { ?a $L ?b } }",
    "SELECT (COUNT(DISTINCT $?) AS ?n) { ?s ?p ?o }",
    "SELECT (COUNT(DISTINCT ?o) AS ?n) { ?s $V ?o }",
    "SELECT DISTINCT $? { GRAPH :g1 { ?s ?p ?o } }",
    "SELECT DISTINCT $? FROM :g1 FROM :g2 { ?s ?p ?o }",
    "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p",
    "SELECT ?s (COUNT(*) AS ?n) FROM :g1 FROM :g2 { ?s ?p ?o } GROUP BY ?s",
    "SELECT ?o (COUNT(*) AS ?n) { ?s $L ?o } GROUP BY ?o",
    "SELECT DISTINCT ?p { ?s :kind :K0 ; ?p ?o }",
    "SELECT DISTINCT ?p { ?s :kind ?k ; ?p ?o FILTER(?p != ?k && $K($?)) }",
    "SELECT DISTINCT ?k ?p { ?o :kind ?k . ?s ?p ?o }",
    "SELECT (COUNT(*) AS ?n) { ?s ?p ?o FILTER($K($?)) }",
    "SELECT * { ?s $V ?o FILTER($K(?o)) }",
    "SELECT ?c (COUNT(*) AS ?n) (COUNT(?c) AS ?m) { ?s :kind ?k BIND(STR(?k) AS ?c) } GROUP BY ?c",
    "SELECT (COUNT(*) AS ?n) (SUM(STRLEN(STR(?k))) AS ?m) { ?s :kind ?k FILTER(?k != :K0) }",
    "SELECT ?l ?d (COUNT(*) AS ?n) { ?s $V ?o } GROUP BY (LANG(?o) AS ?l) (DATATYPE(?o) AS ?d)",
    "SELECT * { ?s $V ?o FILTER(LANG(?o) = '' || LANGMATCHES(LANG(?o), 'en')) }",
    "SELECT * { ?a $L ?b MINUS { ?b $V ?x ; $L ?c } }",
    "SELECT * { ?a $L ?b BIND($! EXISTS { ?c $L ?a . ?b $V ?x } AS ?has) }",
    "SELECT * { ?s ?p ?o FILTER(STRSTARTS(STR($?), SUBSTR(STR($C), 1, 21))) }",
    "SELECT * { ?s ?p ?o FILTER(STRSTARTS(STR(?o), 'http://example.org/n1') || ?o $< 'b') }",
    "SELECT * { ?s $V ?o FILTER(?o $< 'b' && 'a' $= STR(?o)) }",
    "SELECT ?k (MIN($?) AS ?least) (MAX(?s) AS ?most) { ?s :kind ?k ; ?p ?o } GROUP BY ?k",
    ("SELECT ?k (SUM(STRLEN(STR(?b))) AS ?n) (COUNT(?x + 1) AS ?m) { { SELECT DISTINCT ?k { ?c "
     ":kind ?k } } ?a $L ?b ; $V ?x FILTER $! EXISTS { ?a :kind ?k } } GROUP BY ?k"),
    ("SELECT ?u (COUNT(?x) AS ?n) (MAX(?l) AS ?m) { { SELECT DISTINCT ?k { ?c :kind ?k } } ?a "
     ":kind ?k OPTIONAL { ?k $V ?x } BIND(STR(?k) AS ?u) BIND(2 AS ?two) BIND(STRLEN(STR(?a)) * "
     "?two AS ?l) } GROUP BY ?u"),
    "SELECT ?o { ?s :text ?o } ORDER BY STR(?o) LANG(?o) LANGDIR(?o) DATATYPE(?o) OFFSET 2 LIMIT 3",
};

std::string Filled(std::string_view idiom, Random& random, const RandomData& data);

std::string Filling(char gap, Random& random, const RandomData& data) {
  switch (gap) {
    case 'L':
      return random.Pick({":p0", ":p0", ":p1", ":p2", ":p3"});
    case 'V':
      return random.Pick({":num", ":num", ":num", ":any", ":any", ":when", ":text"});
    case '<':
      return random.Pick({"<", "<=", "<", ">", ">="});
    case '=':
      return random.Pick({"=", "=", "=", "<", "<=", ">", ">="});
    case 'N':
      return random.Pick(
          {"1", "2", "0.5", "1e0", "0", "'1'^^<http://www.w3.org/2001/XMLSchema#float>"});
    case 'C':
      return random.Pick(data.statements).object;
    case 'S':
      return random.Pick(data.statements).subject;
    case '*':
      return Filled("$C, $C, $C, $C, $C, $C, $C, $C, $C, $C, $C, $N", random, data);
    case '?':
      return random.Pick({"?s", "?p", "?o"});
    case 'K':
      return random.Pick({"isBlank", "isIRI", "isLiteral", "isTRIPLE"});
    case '!':
      return random.Pick({"", "NOT"});
    default:
      return Filled(random.Pick({"$L", "$L|^$L", "$L/^$L", "$L/$L*|$L", "$L?/$L?", "!(:p0|:kind)",
                                 "($L+)|!^:p1", "^($L/$L+)"}),
                    random, data);
  }
}

std::string Filled(std::string_view idiom, Random& random, const RandomData& data) {
  std::string text;
  // Two sides are seldom comparable unless they have the same kind of value.
  const std::string values = Filling('V', random, data);
  for (size_t i = 0; i < idiom.size(); ++i) {
    if (idiom[i] != '$') {
      text += idiom[i];
    } else {
      text += idiom[++i] == 'V' && random.Percent(70) ? values : Filling(idiom[i], random, data);
    }
  }
  return text;
}

}  // namespace

std::string RandomIdiom(Random& random, const RandomData& data) {
  return Filled(random.Pick(kIdioms), random, data);
}

}  // namespace etesian::test
