/* The running gateway: buses, broker and store on one event loop. */
#pragma once

/* Runs until SIGTERM or SIGINT, and returns the exit status. */
int daemon_run(const char *config_path);
