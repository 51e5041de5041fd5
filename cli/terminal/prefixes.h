#pragma once

#include <map>
#include <string>
#include <string_view>

#include "rdf/term.h"

namespace etesian::cli {

// Prefixes by their names, without the colon.
using Prefixes = std::map<std::string, std::string>;

Prefixes WellKnownPrefixes();

// Adds those that a query or a script declares.
void AddDeclaredPrefixes(std::string_view text, Prefixes* prefixes);

// A term as Turtle spells it, with prefixed names, and with no character that a terminal obeys.
std::string Abbreviated(const TermView& term, const Prefixes& prefixes);

}  // namespace etesian::cli
