/* A scan's findings on standard output, as configuration or as JSON. */
#pragma once

#include "cli/scan/identify.h"
#include "cli/scan/scope.h"

/* Stands for a required option that no read can tell. `check` refuses it. */
#define UNKNOWN_MARK "FILL_IN"

void listing_print_bus(const Port *port);
/* The finding has a model. One at a doubled address is printed as a comment. */
void listing_print_meter(const Scope *scope, const Finding *finding, bool is_doubled);
/* Whether its entry has an UNKNOWN_MARK. */
bool listing_is_unfinished(const Finding *finding);

void listing_print_json(const Scope *scope, const Finding *findings, size_t count, bool complete);
