#include "rdf/xsd/number.h"

#include <boost/multiprecision/cpp_int.hpp>
#include <gtest/gtest.h>

#include <random>
#include <string>

namespace etesian::xsd {
namespace {

using boost::multiprecision::cpp_int;

// A decimal of any length, as the model that Decimal is checked against.
struct Fraction {
  cpp_int numerator;
  cpp_int denominator = 1;
};

cpp_int PowerOfTen(int exponent) { return pow(cpp_int(10), exponent); }

Fraction ToFraction(const Decimal& value) {
  return {value.coefficient(), PowerOfTen(value.scale())};
}

Fraction Apply(Arithmetic operation, const Fraction& a, const Fraction& b) {
  const cpp_int left = a.numerator * b.denominator;
  const cpp_int right = b.numerator * a.denominator;
  const cpp_int denominator = a.denominator * b.denominator;
  if (operation == Arithmetic::kAdd) return {left + right, denominator};
  if (operation == Arithmetic::kSubtract) return {left - right, denominator};
  if (operation == Arithmetic::kMultiply) return {a.numerator * b.numerator, denominator};
  return {right < 0 ? cpp_int(-left) : left, abs(right)};
}

// Runs of nines and zeros reach the carries and ties that even digits would miss.
std::string RandomNumeral(std::mt19937& random) {
  const std::string_view alphabets[] = {"0123456789", "9", "05", "0001"};
  const std::string_view alphabet = alphabets[random() % 4];
  std::string text(1 + random() % (random() % 2 == 0 ? 6 : Decimal::kMaxDigits), '0');
  for (char& digit : text) digit = alphabet[random() % alphabet.size()];
  if (random() % 8 == 0) {
    text = "." + std::string(random() % 50, '0') + text;
  } else {
    text.insert(random() % (text.size() + 1), ".");
  }
  return (random() % 2 == 0 ? "-" : "") + text;
}

Decimal DecimalOf(const std::string& text) {
  return Decimal::FromNumeral(Numeral::Split(text).value()).value();
}

// Whether the value has at most kMaxDigits digits within kMaxScale places.
bool IsRepresentable(const Fraction& value) {
  const cpp_int scaled = abs(value.numerator) * PowerOfTen(Decimal::kMaxScale);
  if (scaled % value.denominator != 0) return false;
  cpp_int digits = scaled / value.denominator;
  for (int i = 0; i < Decimal::kMaxScale && digits % 10 == 0; ++i) digits /= 10;
  return digits < PowerOfTen(Decimal::kMaxDigits);
}

void ExpectFaithful(const std::optional<Decimal>& result, const Fraction& truth, int digits) {
  const cpp_int size = abs(truth.numerator);
  if (!result) {
    EXPECT_FALSE(IsRepresentable(truth));
    const bool huge = size >= truth.denominator * (PowerOfTen(Decimal::kMaxDigits) - 1);
    const bool tiny =
        size * PowerOfTen(Decimal::kMaxScale - Decimal::kMaxDigits) < truth.denominator;
    EXPECT_TRUE(huge || tiny);
    return;
  }
  const Fraction error = Apply(Arithmetic::kSubtract, ToFraction(*result), truth);
  if (IsRepresentable(truth)) {
    EXPECT_EQ(error.numerator, 0);
    return;
  }
  // It is within half a unit of its own last place, and right to `digits` digits.
  EXPECT_LE(abs(error.numerator) * 2 * PowerOfTen(result->scale()), error.denominator);
  EXPECT_LE(abs(error.numerator) * truth.denominator * 2 * PowerOfTen(digits - 1),
            size * error.denominator);
}

TEST(DecimalTest, ArithmeticAndOrderAgreeWithFractions) {
  std::mt19937 random(1);
  for (int i = 0; i < 2000 && !HasFailure(); ++i) {
    const std::string a_text = RandomNumeral(random);
    const std::string b_text = RandomNumeral(random);
    SCOPED_TRACE(testing::Message() << a_text << " and " << b_text);
    const Decimal a = DecimalOf(a_text);
    const Decimal b = DecimalOf(b_text);
    const auto truth = [&](Arithmetic operation) {
      return Apply(operation, ToFraction(a), ToFraction(b));
    };
    ExpectFaithful(a.Plus(b), truth(Arithmetic::kAdd), Decimal::kMaxDigits);
    ExpectFaithful(a.Times(b), truth(Arithmetic::kMultiply), Decimal::kMaxDigits);
    if (b != Decimal()) {
      ExpectFaithful(a.DividedBy(b), truth(Arithmetic::kDivide), Decimal::kQuotientDigits);
    }
    EXPECT_TRUE((a <=> b) == (truth(Arithmetic::kSubtract).numerator.sign() <=> 0));
  }
}

TEST(DecimalTest, PrintsWhatWasParsedAndConvertsAsTheCLibraryDoes) {
  std::mt19937 random(2);
  for (int i = 0; i < 5000; ++i) {
    const std::string text = RandomNumeral(random);
    std::string expected;
    std::string printed;
    Numeral::Split(text)->AppendTo(&expected);
    DecimalOf(text).AppendTo(&printed);
    ASSERT_EQ(printed, expected);
    const Number number = Number::Parse(text, NumberType::kDecimal).value();
    ASSERT_EQ(number.ToDouble(), std::stod(text)) << text;
    ASSERT_EQ(number.CastTo(NumberType::kFloat)->ToDouble(), std::strtof(text.c_str(), nullptr))
        << text;
  }
}

TEST(NumberTest, ParsesLexicalSpacesAndPrintsCanonically) {
  using enum NumberType;
  const struct {
    NumberType type;
    std::string_view text;
    std::string_view canonical;  // Empty if the text is invalid.
  } cases[] = {
      {kInteger, "+007", "7"},
      {kInteger, "-0", "0"},
      {kInteger, "-01234567890123456789012345678901234567890",
       "-1234567890123456789012345678901234567890"},
      {kInteger, "1."},
      {kInteger, " 1"},
      {kInteger, "+-1"},
      {kInteger, "-"},
      {kInteger, ""},
      {kDecimal, "1.", "1.0"},
      {kDecimal, "-.50", "-0.5"},
      {kDecimal, "-0.0", "0.0"},
      {kDecimal, "."},
      {kDecimal, "1.2.3"},
      {kDecimal, "1e0"},
      {kDouble, "+1200", "1.2E3"},
      {kDouble, ".5e-03", "5.0E-4"},
      {kDouble, "1.e+2", "1.0E2"},
      {kDouble, "-0", "-0.0E0"},
      {kDouble, "1e999", "INF"},
      {kDouble, "-1e99999999999999999999", "-INF"},
      {kDouble, "1e-999", "0.0E0"},
      {kDouble, "4.9e-324", "5.0E-324"},
      {kDouble, "+INF", "INF"},
      {kDouble, "NaN", "NaN"},
      {kDouble, "inf"},
      {kDouble, "-NaN"},
      {kDouble, "0x10"},
      {kDouble, "1e"},
      {kDouble, "1e1.0"},
      {kFloat, "0.1", "1.0E-1"},
      {kFloat, "16777217", "1.6777216E7"},
      {kFloat, "1e39", "INF"},
  };
  for (const auto& [type, text, canonical] : cases) {
    std::string printed;
    if (const std::optional<Number> number = Number::Parse(text, type)) {
      number->AppendCanonical(&printed);
    }
    EXPECT_EQ(printed, canonical) << text;
  }
}

}  // namespace
}  // namespace etesian::xsd
