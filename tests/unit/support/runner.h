/* Each unit test program defines add_tests; main is shared. */
#pragma once

#include <check.h>

void add_tests(TCase *tests);
