// Comparisons for CHECK, which print what they got if it is wrong.

#pragma once

#include <algorithm>
#include <cmath>
#include <iostream>
#include <sisg.hpp>

#include "check.h"

template <class Values>
bool near(const Values &values, const std::vector<double> &expected) {
  const auto close = [](double a, double b) { return std::abs(a - b) < 2e-5; };
  if (std::equal(std::begin(values), std::end(values), expected.begin(), expected.end(), close)) return true;
  for (double value : values) std::cerr << value << ' ';
  return false;
}

template <class Call>
bool throws(sisg::Cause cause, std::string_view words, Call call) {
  try {
    call();
  } catch (const sisg::Error &error) {
    if (error.cause() == cause && std::string_view(error.what()).find(words) != words.npos) return true;
    std::cerr << static_cast<int>(error.cause()) << ": " << error.what() << '\n';
  }
  return false;
}
