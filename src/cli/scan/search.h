/* Walks a route, and hands what it finds to the report. */
#pragma once

#include "cli/scan/report.h"
#include "cli/scan/sweep.h"

/* Returns early if the asker halts. */
void search_run(Asker *asker, const Catalog *catalog, const Route *route, Report *report);
