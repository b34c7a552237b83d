/* The file that a recording ends in. It is opened before the work, so that a bad path costs no
 * waiting, and keeps its old contents until there are new ones. Failures are printed here. */
#ifndef TOOLS_CLI_OUTPUT_H
#define TOOLS_CLI_OUTPUT_H

#include <stdbool.h>
#include <stdio.h>

struct output {
    const char *path;
    FILE *stream;
    bool created;
};

/* A @path of "-" is standard output, and NULL is standard error. Returns 0 or a negative errno. */
int output_open(struct output *output, const char *path);

/* Ends the file where the writing ended, and closes it. Returns 0 or a negative errno. */
int output_close(struct output *output);

/* For when nothing was written: leaves things as they were before output_open(). */
void output_discard(struct output *output);

#endif
